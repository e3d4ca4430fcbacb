import json
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from gemseo_bilevel_cat import Weights
from gemseo_bilevel_cat.truss import ProblemError, create_truss_scenario, get_design, load_truss
from gemseo_bilevel_cat.truss.next_best import find_next_best
from gemseo_bilevel_cat.truss.result_file import load_result, save_result

SAMPLE = Path(__file__).parents[1] / "data" / "result-version-1.json"


def test_a_result_is_saved_loaded_and_started_from(tmp_path):
    truss = load_truss("three-bar")
    scenario = create_truss_scenario(truss)
    scenario.execute(algo_name="BILEVEL_FIRST_ORDER")
    result = scenario.get_result()
    written = save_result(truss, result, tmp_path / "result.json")
    saved = load_result(tmp_path)
    assert saved == written
    assert saved.design == get_design(truss, result)
    assert (saved.weight, saved.sizings) == (pytest.approx(result.objective), result.n_sizings)

    again = create_truss_scenario(truss, start=saved.design)
    again.execute(algo_name="BILEVEL_FIRST_ORDER")
    assert again.get_result().iterations[0].sizing.objective == pytest.approx(saved.weight)


def test_a_file_of_the_first_release_opens():
    """Users keep such files: never regenerate the sample."""
    saved = load_result(SAMPLE)
    assert (saved.format_version, saved.source, saved.feasible) == (1, "ten-bar-22mm", True)
    assert saved.weight == pytest.approx(12.9877, abs=1e-4)
    assert saved.design["5"] == {"catalog": "AL2139-I", "area": pytest.approx(100)}
    assert saved.history[-1].step == "stationary"
    assert saved.next_best["3"].penalty == pytest.approx(0.0335, abs=1e-4)


def test_unknown_keys_are_ignored(tmp_path):
    (tmp_path / "a.json").write_text(json.dumps(json.loads(SAMPLE.read_text()) | {"new": 1}))
    assert load_result(tmp_path / "a.json") == load_result(SAMPLE)


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda data: {"format_version": 2}, "format_version 2.*Upgrade"),
        (lambda data: [data], "is not a result"),
        (lambda data: {"format_version": 1, "bars": {}}, "is not a result"),
        (lambda data: data | {"weight": float("nan")}, "damaged: weight"),
        (lambda data: data | {"bars": {"7": {"catalog": "a", "area": -1}}}, "damaged: bars.7.area"),
    ],
)
def test_other_files_are_refused(tmp_path, edit, message):
    (tmp_path / "result.json").write_text(json.dumps(edit(json.loads(SAMPLE.read_text()))))
    with pytest.raises(ProblemError, match=message):
        load_result(tmp_path)


def test_next_best_catalogs_from_a_made_up_w():
    truss = load_truss("three-bar")
    values = np.array([[10, 12, 11], [10, np.inf, np.inf], [np.nan, 10, 13]])
    is_exact = np.array([[1, 1, 0], [1, 1, 1], [0, 1, 1]], bool)
    weights = Weights(np.array([0, 0, 1]), values, is_exact)
    result = SimpleNamespace(weights=weights, is_feasible=True, objective=10)
    assert find_next_best(truss, result, {}) == {
        "1": {"catalog": "TA6V-I", "penalty": 1, "exact": False, "untried": 0},
        "2": {"catalog": None, "penalty": None, "exact": True, "untried": 0},
        "3": {"catalog": "TA6V-I", "penalty": 3, "exact": True, "untried": 1},
    }
    # Only bar 3, which alone has its catalog, may bring in a new one.
    limited = find_next_best(truss, result, {"max_catalogs": 2})
    assert [limited[bar]["catalog"] for bar in "13"] == ["AL2024-I", "TA6V-I"]
