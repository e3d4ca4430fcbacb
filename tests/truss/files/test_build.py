import copy
import json
import re
from pathlib import Path

import numpy as np
import pytest
from pandas import DataFrame

from gemseo_bilevel_cat.truss.analysis import analyse
from gemseo_bilevel_cat.truss.cases import get_case
from gemseo_bilevel_cat.truss.errors import ProblemError
from gemseo_bilevel_cat.truss.files.build import build_truss
from gemseo_bilevel_cat.truss.files.load import load_truss
from tests import check_design

CASES = Path(__file__).parents[2] / "data" / "cases"
GONE = object()


def edit(changes, name="ten-bar-22mm"):
    """Return a case with values set at paths such as ``bars/1/nodes``."""
    case = get_case(name)
    for path, value in changes.items():
        *parents, key = (int(k[1:]) if k[0] == "#" else k for k in path.split("/"))
        parent = case
        for step in parents:
            parent = parent[step]
        if value is GONE:
            del parent[key]
        else:
            parent[key] = value
    return case


@pytest.mark.parametrize("name", ["three-bar", "classic-25", "sections-72", "roof-1152"])
def test_the_truss_is_the_one_that_the_independent_check_reads(name):
    truss = load_truss(CASES / f"{name}.json")
    fixed = truss.catalogs["area"].to_numpy()[truss.start]
    areas = np.where(np.isnan(fixed), truss.area_bounds.mean(axis=1), fixed)
    design = {
        bar: {"catalog": truss.catalogs.index[truss.start[i]], "area": areas[i]}
        for bar, i in zip(truss.bar_names, truss.bar_elements, strict=True)
    }
    weight, _ = check_design.analyse(json.loads((CASES / f"{name}.json").read_text()), design)
    assert analyse(truss, truss.start, areas).weight == pytest.approx(weight, rel=1e-12)


def test_the_largest_reference_case_loads():
    truss = load_truss(CASES / "roof-10368.json")
    assert truss.allowed.shape == (10368, 102)


GROUPED = {"bars/1/group": "g", "bars/2/group": "g"}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"nodes/3": [0, 1000]}, "bar '1' has zero length: its nodes '1' and '3'"),
        ({"nodes/3": [1e-13, 1000]}, "bar '1' has zero length"),
        ({"bars/4/nodes": [4, 4]}, "bar '4' has zero length"),
        ({"bars/4/nodes": [4, 66]}, "bar '4': unknown node '66'. Did you mean '6'?"),
        ({"bars/4/nodes": [4]}, "bars.4.nodes: must have at least 2"),
        ({"bars/4/catalogs": ["TA6V"]}, "unknown catalog 'TA6V'. Did you mean 'TA6V-I'?"),
        ({"bars/4/start": "ta6v-i"}, "bar '4', start: unknown catalog 'ta6v-i'. Did you mean"),
        ({"bars/4/start": "TA6V-I", "bars/4/catalogs": ["AL2139-I"]}, "not among its 'catalogs'"),
        ({"bars/4/grop": "a"}, "bars.4: unknown key 'grop'. Did you mean 'group'?"),
        ({"suports": {}}, "unknown key 'suports'. Did you mean 'supports'?"),
        ({"displacement_limits/#0/mini": -1}, "item 1: unknown key 'mini'. Did you mean 'min'?"),
        ({"catalogs/TA6V-I/material": "TA6"}, "unknown material 'TA6'. Did you mean 'TA6V'?"),
        ({"catalogs/TA6V-I/profile": "H"}, "catalogs.TA6V-I: unknown profile 'H'. Choose from 'I'"),
        ({"catalogs/TA6V-I/material": GONE}, "catalogs.TA6V-I: give its 'material'"),
        ({"catalogs/TA6V-I/inertia": 5}, "'inertia' needs the 'area'"),
        ({"materials/TA6V/density": float("nan")}, "TA6V.density: must be a finite number"),
        ({"materials/TA6V/density": 0}, "materials.TA6V.density: must be positive; got 0"),
        ({"materials/TA6V/density": True}, "density: must be a number"),
        ({"materials/TA6V/density": "4,43"}, "with a decimal point"),
        ({"materials/TA6V/density": GONE}, "materials.TA6V: 'density' is missing"),
        ({"materials/TA6V/compression_limit": -860}, "compression_limit: must be positive"),
        ({"materials/TA6V/poisson_ratio": 33}, "must be between 0 and 0.5"),
        ({"nodes/3": [0, float("inf")]}, "nodes.3, item 2: must be a finite number"),
        ({"nodes/3": [0, 10**400]}, "nodes.3, item 2: must be a finite number"),
        ({"nodes/3": [1, 2, 3]}, "3 coordinates are given for '3' and 2 for the others"),
        ({"area_bounds": [2000, 100]}, "area_bounds: must be [lower, upper], but these bounds are"),
        ({"area_bounds": GONE}, "bar '1' has no bounds on its area"),
        ({**GROUPED, "bars/1/area_bounds": [1, 2]}, "group 'g': the 'area_bounds' of its bars are"),
        (
            {**GROUPED, "bars/1/catalogs": ["TA6V-I"], "bars/2/catalogs": ["AL2139-I"]},
            "group 'g': no catalog is allowed",
        ),
        ({**GROUPED, "bars/1/start": "TA6V-I", "bars/2/start": "AL2139-I"}, "Keep one start"),
        ({**GROUPED, "groups": {"gg": {}}}, "unknown group 'gg'. Did you mean 'g'?"),
        ({"supports/1": "xz"}, "supports.1: there is no axis z"),
        ({"supports/1": "pinned"}, "supports.1: must be axes"),
        ({"supports/1": [[0, 0]]}, "supports.1: a held direction is 2 numbers, not all zero"),
        ({"supports/9": "xy"}, "supports: unknown node '9'"),
        ({"supports": {1: "xy", "1": "x"}}, "supports: duplicate key '1'"),
        ({"load_cases": GONE}, "There is no load"),
        ({"load_cases/main/forces/6": [0, 0]}, "There is no load"),
        ({"load_cases/main/forces/6": [0, 0, 1]}, "the force on node '6' has 3 components"),
        ({"load_cases/main/forces/7": [0, 1]}, "load case 'main': unknown node '7'"),
        ({"nodes/7": [5, 5], "load_cases/main/forces/7": [0, 1]}, "'7' is loaded, but no bar"),
        ({"displacement_limits/#0/min": 22}, "item 1, min: must be negative"),
        ({"displacement_limits/#0/max": -30}, "item 1, max: must be positive"),
        ({"displacement_limits/#0/min": GONE}, "give 'min', 'max' or both"),
        ({"format_version": 2}, "a later format needs a later"),
        ({"ungroup": True}, "applies to a Nastran 'deck'"),
        ({"bars": []}, "bars: must be a mapping"),
    ],
)
def test_bad_problems(changes, message):
    with pytest.raises(ProblemError, match=re.escape(message)):
        build_truss(edit(changes))


def test_a_misspelt_key_is_one_fault():
    with pytest.raises(ProblemError) as error:
        build_truss(edit({"materials/TA6V/density": GONE, "materials/TA6V/densty": 1}))
    assert str(error.value) == "materials.TA6V: unknown key 'densty'. Did you mean 'density'?"


def test_too_many_bars_times_catalogs_is_refused_before_validation():
    case = edit({"bars": dict.fromkeys(range(10_000)), "catalogs": dict.fromkeys(range(6000))})
    with pytest.raises(ProblemError, match="Too many bars times catalogs: 60,000,000"):
        build_truss(case)


@pytest.mark.parametrize(
    "changes",
    [
        {"load_cases/main/forces/1": [500, 500]},
        {"nodes/spare": [7, 7]},
        {"nodes/7": [3000, 0], "bars/a": {"nodes": [5, 7]}, "bars/b": {"nodes": [6, 7]}},
        {"bars/1/nodes": [1, 3], "supports": {1: "XY", 2: ["x", "y"]}},
        {"nodes/6": np.array([2000, 0]), "bars/1/nodes": (np.int64(1), "3")},
    ],
    ids=["load on a support", "unused node", "zero-force bars", "integer ids", "NumPy values"],
)
def test_what_is_not_an_error(changes):
    case = edit(changes)
    before = repr(copy.deepcopy(case))
    stresses = [
        analyse(truss, truss.start, truss.area_bounds[:, 1]).stresses[0, :10]
        for truss in (build_truss(case), load_truss("ten-bar-22mm"))
    ]
    np.testing.assert_allclose(*stresses)
    assert repr(case) == before


def test_a_load_case_that_stresses_nothing_is_reported(caplog):
    build_truss(edit({"load_cases/idle": {"forces": {"1": [0, 1]}}}))
    assert caplog.messages == ["Load case 'idle' stresses no bar: it has no load off the supports."]


def test_a_group_takes_what_all_its_bars_allow():
    changes = {
        "bars/2/group": 1,
        "bars/3/group": 1,
        "bars/3/area_bounds": [50, 500],
        "groups": {1: {"catalogs": ["TA6V-I"], "area_bounds": [200, 900]}},
    }
    truss = build_truss(edit(changes))
    assert truss.element_names[:3] == ("1", "group 1", "4")
    assert truss.bar_elements[:4].tolist() == [0, 1, 1, 2]
    assert truss.allowed[1].tolist() == [False, True]
    assert truss.start[:2].tolist() == [0, 1]
    assert truss.area_bounds[:2].tolist() == [[100, 2000], [200, 500]]


def test_only_the_tightest_limit_on_each_side_is_kept():
    limits = [
        {"nodes": "all", "axes": "y", "min": -30},
        {"nodes": 6, "axes": "y", "min": -5, "max": 2},
    ]
    truss = build_truss(edit({"displacement_limits": limits}))
    assert truss.limited_dofs.tolist() == [1, 3, 5, 7, 9, 11, 11]
    assert truss.displacement_limits.tolist() == [-30] * 5 + [-5, 2]


def test_catalogs_default_to_every_pair_and_tables_may_be_dataframes():
    materials = DataFrame(get_case("ten-bar-22mm")["materials"]).T
    truss = build_truss(edit({"catalogs": GONE, "materials": materials}))
    assert truss.catalogs.equals(load_truss("ten-bar-22mm").catalogs)


def test_there_is_a_price_only_if_every_material_has_one():
    assert "price" not in build_truss(edit({"materials/TA6V/price": 40})).catalogs
    priced = build_truss(edit({"materials/TA6V/price": 40, "materials/AL2139/price": 5}))
    assert priced.catalogs["price"].tolist() == [5, 40]
