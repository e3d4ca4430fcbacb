import numpy as np
import pytest

from gemseo_bilevel_cat.search.first_order import decrease, search_first_order, sweep_single_changes
from gemseo_bilevel_cat.search.ledger import LimitReachedError
from gemseo_bilevel_cat.search.sizing import change
from tests.search.weight_tables import create_ledger


def search(ledger):
    """Return the step and the choices of each iteration after the start, the first catalogs."""
    search_first_order(ledger, np.zeros(len(ledger.space.allowed), np.intp))
    return [(i.step, i.sizing.choices.tolist()) for i in ledger.iterations[1:]]


def test_a_separable_table_takes_one_step():
    ledger = create_ledger(np.add.outer([5, 3, 4], [2, 3, 1]))
    assert search(ledger) == [("first order", [1, 2]), ("stationary", [1, 2])]
    assert ledger.iterations[1].weights.values.tolist() == [[7, 5, 6], [7, 8, 6]]


@pytest.mark.parametrize("gain", [0, 1e-7])
def test_a_tie_keeps_the_current_catalog(gain):
    ledger = create_ledger(np.add.outer([1, 1 - gain], [2, 1]))
    assert search(ledger) == [("first order", [0, 1]), ("stationary", [0, 1])]


def test_a_light_infeasible_entry_and_a_crash_never_win():
    weights = [[9, 1, np.nan], [8, 1, np.nan], [9, 9, 9]]
    ledger = create_ledger(weights, np.equal(weights, 1))
    assert search(ledger)[-1] == ("stationary", [1, 0])
    assert ledger.iterations[1].weights.values[1].tolist() == [9, np.inf, np.inf]


def test_an_infeasible_start_takes_the_least_violation_first():
    violations = [[3, 2, 3], [1, 0.5, 3], [2, 0, 3]]
    ledger = create_ledger([[1, 2, 0], [3, 4, 0], [0, 9, 0]], violations)
    search(ledger)
    assert [i.sizing.violation for i in ledger.iterations] == [3, 0.5, 0, 0]


def test_a_crashed_start_is_left():
    assert search(create_ledger([[np.nan, 5], [4, 3]]))[-1] == ("stationary", [1, 1])


@pytest.mark.parametrize("joint", [11, np.nan])
def test_the_decrease_strategy_follows_the_order_of_the_weights(joint):
    ledger = create_ledger([[10, 7, 9.5], [8, joint, 99], [9, 6, 99]])
    assert search(ledger) == [("decrease strategy", [2, 1]), ("stationary", [2, 1])]
    # The start, four single changes, the joint change and one more: the first picks are free.
    assert ledger.iterations[1].sizings == 7


def test_the_decrease_strategy_runs_out_on_the_best_single_change():
    weights = np.full((2, 2, 2), 99.0)
    weights[0, 0, 0], weights[1, 0, 0], weights[0, 1, 0] = 10, 8, 9
    ledger = create_ledger(weights)
    current, joint = ledger.size_one(np.zeros(3, np.intp), None), np.array([1, 1, 0])
    sweep = sweep_single_changes(ledger, current)
    # Without the entries that undo a change, no pick leads back to a lighter design.
    del sweep[0, 0], sweep[1, 0]
    assert decrease(ledger, current, joint, sweep).choices.tolist() == [1, 0, 0]


def test_forbidden_catalogs_are_never_sized():
    ledger = create_ledger([[3, 1], [2, 0]], allowed=[[True, True], [True, False]])
    assert search(ledger)[-1] == ("stationary", [1, 0])
    assert not any(sizing.choices[1] for sizing in ledger.sizings)


@pytest.mark.parametrize("seed", range(30))
def test_random_tables_end_at_a_local_optimum(seed):
    rng = np.random.default_rng(seed)
    weights = rng.integers(1, 30, (3,) * 4).astype(float)
    violations = rng.choice([0, 0, 1, 2], weights.shape)
    weights[rng.random(weights.shape) < 0.1] = np.nan
    ledger = create_ledger(weights, violations)
    search(ledger)
    assert len({tuple(sizing.choices) for sizing in ledger.sizings}) == len(ledger.sizings)
    ranks = [iteration.sizing.rank for iteration in ledger.iterations]
    assert ranks == sorted(ranks, reverse=True)
    for element, catalog in np.ndindex(4, 3):
        entry = tuple(change(ledger.accepted.choices, element, catalog))
        assert np.isnan(weights[entry]) or (violations[entry], weights[entry]) >= ranks[-1]


def test_the_limit_on_iterations():
    ledger = create_ledger([[9, 9], [8, 7]], max_iterations=1)
    with pytest.raises(LimitReachedError, match="limit of 1 iterations"):
        search(ledger)
    assert [i.sizing.objective for i in ledger.iterations] == [9, 8]
