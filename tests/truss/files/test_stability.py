import re

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from gemseo_bilevel_cat.truss.analysis import analyse
from gemseo_bilevel_cat.truss.cases import get_case
from gemseo_bilevel_cat.truss.errors import ProblemError
from gemseo_bilevel_cat.truss.files.build import build_truss

TILT = Rotation.from_rotvec([0.3, -0.5, 0.8]).as_matrix()
TURN = Rotation.from_rotvec([0, 0, 0.4]).as_matrix()[:2, :2]


def move(case, matrix, digits=17):
    """Map the nodes and the forces of a case, rounding them as a file would."""
    for vectors in (case["nodes"], case["load_cases"]["main"]["forces"]):
        for name, vector in vectors.items():
            vectors[name] = [float(f"{x:.{digits}g}") for x in matrix @ vector]
    case["supports"] = dict.fromkeys(case["supports"], "xyz"[: len(matrix)])
    case.pop("displacement_limits", None)
    return case


def get_stresses(case):
    truss = build_truss(case)
    return analyse(truss, truss.start, truss.area_bounds[:, 1]).stresses


def refuse(case, message):
    with pytest.raises(ProblemError, match=re.escape(message)):
        build_truss(case)


@pytest.mark.parametrize(
    ("supports", "message"),
    [
        ({}, "nodes '1', '2', '3', '4', '5', '6' together in any direction"),
        ({"1": "x", "2": "x"}, "together along y"),
        ({"1": [[1, 1]], "2": [[2, 2]]}, "together along (0.707, -0.707)"),
        ({"1": "xy"}, "node '2' along x; nodes '3', '5' along y; node '4' along (0.707, 0.707)"),
    ],
)
def test_missing_supports(supports, message):
    refuse(get_case("ten-bar-22mm") | {"supports": supports}, message)


def test_a_detached_part_is_named_alone():
    case = get_case("ten-bar-22mm")
    case["nodes"] |= {"a": [0, 5], "b": [5, 5]}
    case["bars"]["loose"] = {"nodes": ["a", "b"]}
    refuse(case, "move nodes 'a', 'b' together")


def test_a_hanging_node_is_named_alone():
    case = get_case("dome-120")
    case["nodes"]["lamp"] = [0, 0, 6000]
    case["bars"]["cord"] = {"nodes": ["1", "lamp"]}
    refuse(case, "move node 'lamp' in the plane normal to z. ")


@pytest.mark.parametrize("scale", [1e-6, 1, 1e6])
@pytest.mark.parametrize("digits", [17, 9, 6])
def test_round_off_does_not_hide_a_node_between_aligned_bars(scale, digits):
    case = get_case("ten-bar-22mm")
    case["nodes"]["mid"] = [1000 + 1000 / 3, 0]
    case["bars"] |= {"4": {"nodes": ["4", "mid"]}, "11": {"nodes": ["mid", "6"]}}
    refuse(move(case, scale * TURN, digits), "move node 'mid' along (0.389, -0.921). ")


def test_a_shallow_arch_is_stable():
    case = get_case("three-bar")
    case["nodes"]["4"] = [0, 1000.1]
    del case["bars"]["2"]
    np.testing.assert_allclose(get_stresses(case), -100 / 2e-4, rtol=1e-6)


@pytest.mark.parametrize("matrix", [np.eye(2), TURN / 1000, TILT[:, :2]])
def test_a_very_slender_truss_is_stable_until_it_loses_a_panel(matrix):
    case = move(get_case("cantilever-7500"), matrix)
    assert build_truss(case).free_directions.shape[1] == 6000
    del case["bars"]["7494"], case["bars"]["7495"]
    refuse(case, "move nodes '2999', '3000', '3001', '3002' along")


def test_a_very_slender_truss_that_pivots_is_a_mechanism():
    case = move(get_case("cantilever-7500"), TURN)
    del case["supports"]["2"]
    refuse(case, "more along (0.389, -0.921)")


@pytest.mark.slow
def test_a_stiffness_lost_in_round_off_is_refused():
    refuse(get_case("cantilever-50000"), "too slender to analyse")


@pytest.mark.parametrize("seed", range(40))
def test_the_moving_nodes_are_those_of_the_exact_null_space(seed):
    rng = np.random.default_rng(seed)
    case = get_case("cantilever-25")
    whole = build_truss(case)
    kept = np.sort(rng.permutation(25)[rng.integers(2, 7) :])
    case["bars"] = {whole.bar_names[i]: case["bars"][whole.bar_names[i]] for i in kept}
    used = np.unique(whole.bar_nodes[kept])
    case["load_cases"] = {"main": {"gravity": [0, -1]}}
    dofs = (2 * used[used > 1, None] + [0, 1]).ravel()
    _, values, motions = np.linalg.svd(whole.compatibility.toarray()[kept][:, dofs])
    moving = np.abs(motions[(values > 1e-9).sum() :]).sum(axis=0) > 1e-9
    expected = {whole.node_names[dof // 2] for dof in dofs[moving]}
    try:
        build_truss(case)
        named = set()
    except ProblemError as error:
        named = set(re.findall(r"'(\d+)'", str(error)))
    assert named == expected


@pytest.mark.parametrize(
    ("matrix", "digits"),
    [(np.eye(3)[:, :2], 17), (np.eye(3)[:, 1:], 17), (TILT[:, :2], 17), (TILT[:, :2], 6)],
)
def test_a_planar_truss_in_3d_is_held_across_its_plane(matrix, digits):
    expected = get_stresses(get_case("ten-bar-22mm"))
    case = move(get_case("ten-bar-22mm"), matrix, digits)
    case["nodes"]["unused"] = [1, 2, 3000]
    case["load_cases"]["main"]["forces"]["1"] = [1, 2, 3]
    np.testing.assert_allclose(get_stresses(case), expected, atol=2e-3)


@pytest.mark.parametrize(
    ("loads", "message"),
    [
        ({"forces": {"6": [0, -1e5, 1]}}, "node '6' can move along z"),
        ({"gravity": [0, 0, -9.81]}, "nodes '3', '4', '5', '6' can move along z"),
    ],
)
def test_a_planar_truss_cannot_carry_a_load_across_its_plane(loads, message):
    case = move(get_case("ten-bar-22mm"), np.eye(3)[:, :2])
    refuse(case | {"load_cases": {"main": loads}}, message)


def test_a_planar_part_of_a_3d_truss_is_not_held():
    case = get_case("dome-120")
    case["nodes"]["mast"] = [0, 0, 9000]
    case["bars"] |= {"a": {"nodes": ["2", "mast"]}, "b": {"nodes": ["8", "mast"]}}
    refuse(case, "move node 'mast' along y. ")


def test_a_skew_roller_acts_like_a_turned_straight_one():
    straight = get_case("ten-bar-22mm")
    straight["supports"]["2"] = "x"
    skew = move(get_case("ten-bar-22mm"), TURN)
    skew["supports"]["2"] = [TURN[:, 0]]
    np.testing.assert_allclose(get_stresses(skew), get_stresses(straight), atol=1e-9)
    assert build_truss(skew).supports[:2].tolist() == [[True, True], [True, False]]
