import json
from pathlib import Path

import pytest

from gemseo_bilevel_cat.truss.cases import CASE_NAMES, PROFILES, get_case
from gemseo_bilevel_cat.truss.errors import ProblemError
from gemseo_bilevel_cat.truss.files.load import load_truss

CASES = Path(__file__).parents[1] / "data" / "cases"


@pytest.mark.parametrize("name", CASE_NAMES)
def test_cases_equal_the_reference_files(name):
    case, reference = get_case(name), json.loads((CASES / f"{name}.json").read_text())
    assert case == reference
    for key in ("catalogs", "nodes", "bars"):
        assert list(case[key]) == list(reference[key])


def test_editing_a_case_leaves_the_next_alone():
    case = get_case("three-bar")
    case["materials"]["TA6V"]["density"] = case["profiles"]["I"]["inertia_factor"] = 1
    assert get_case("three-bar") == json.loads((CASES / "three-bar.json").read_text())


def test_t_profile():
    # A flange of 40 by 5 on a web of 50 by 5, whose centres are 27.5 apart.
    inertia = 40 * 5**3 / 12 + 5 * 50**3 / 12 + 200 * 250 / 450 * 27.5**2
    assert PROFILES["T"]["inertia_factor"] == pytest.approx(inertia / 450**2, abs=1e-6)


def test_any_cantilever_loads_even_beside_a_folder_of_its_name(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "cantilever-135").mkdir()
    assert len(load_truss("cantilever-135").bar_names) == 135


@pytest.mark.parametrize("get", [get_case, load_truss])
@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("dome120", "Did you mean 'dome-120'"),
        ("cantilever-7", "multiple of 5"),
        ("cantilever-0", "multiple of 5"),
        ("cantilever-5000000000", "up to 200,000"),
    ],
)
def test_unknown_cases(get, name, message):
    with pytest.raises(ProblemError, match=message):
        get(name)
