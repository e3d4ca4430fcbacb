import pytest

from examples import ten_bar


def test_the_example_finds_the_optimum_and_draws_it(tmp_path):
    result = ten_bar.main(tmp_path / "new" / "folder")
    assert result.objective == pytest.approx(12.9877, rel=2e-4)
    titanium = [i for i, label in enumerate(result.choices["catalog"], 1) if label == "TA6V-I"]
    assert titanium == [1, 2, 6, 7, 9]
    assert {path.name for path in (tmp_path / "new" / "folder").iterdir()} >= {
        "xdsm.html",
        "truss.png",
        "bi_level_convergence.png",
        "bi_level_weights.png",
        "bi_level_choices.png",
        "opt_history_view_objective.png",
    }
