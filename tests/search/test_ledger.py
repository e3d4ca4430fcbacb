import numpy as np
import pytest

from gemseo_bilevel_cat.search import ledger as module
from gemseo_bilevel_cat.search.ledger import LimitReachedError
from gemseo_bilevel_cat.search.sizing import Request, Sizing
from tests.search.weight_tables import create_ledger


def ask(*choices):
    return Request(np.array(choices))


def make(objective, violation=0.0):
    return Sizing(ask(0, 0), objective, violation, np.ones(1))


def test_nothing_is_sized_twice_unless_asked():
    seen = []
    ledger = create_ledger([[4, 3], [2, 1]], on_sizing=seen.append)
    sizings = ledger.size([ask(0, 1), ask(1, 0), ask(0, 1)])
    assert [sizing.objective for sizing in sizings] == [3, 2, 3]
    assert ledger.size_one(np.array([1, 0], np.int8), np.zeros(1)) is sizings[1]
    assert (seen, ledger.analyses, ledger.best) == (sizings[:2], 4, sizings[1])
    assert ledger.size_again(ask(0, 1)).request.attempt == 1
    assert ledger.find(np.array([1, 1])) is None


@pytest.mark.parametrize(
    ("new", "old", "expected"),
    [
        (make(9), make(10), True),
        (make(10 - 1e-6), make(10), False),
        (make(-10 - 1e-6), make(-10), False),
        (make(1, 0.1), make(10), False),
        (make(99), make(1, 0.1), True),
        (make(0, 0.1), make(1, 0.1), False),
        (make(1, 5), make(np.inf, np.inf), True),
        (make(np.inf, np.inf), make(np.inf, np.inf), False),
    ],
)
def test_what_improves(new, old, expected):
    assert create_ledger([[0]]).improves(new, old) is expected


def test_the_time_limit_stops_a_batch_and_keeps_its_sizings(monkeypatch):
    clock = []
    monkeypatch.setattr(module, "perf_counter", lambda: len(clock))
    ledger = create_ledger([[4, 3], [2, 1]], max_seconds=1.5, on_sizing=clock.append)
    with pytest.raises(LimitReachedError, match=r"time limit of 1\.5 s"):
        ledger.size([ask(0, 0), ask(0, 1), ask(1, 0)])
    ledger.accept_best("best sized")
    assert (len(ledger.sizings), ledger.accepted.objective) == (2, 3)


def test_sizings_take_the_place_of_estimates():
    ledger = create_ledger([[4, 5], [6, 1]])
    base, _ = ledger.size([ask(0, 0), ask(1, 0)])
    weights = ledger.get_weights(base, np.full((2, 2), 7.0))
    assert weights.values.tolist() == [[4, 6], [4, 7]]
    assert weights.is_exact.tolist() == [[True, True], [True, False]]
    assert not ledger.is_locally_optimal(base, weights)
    ledger.size([ask(0, 1)])
    assert ledger.is_locally_optimal(base, ledger.get_weights(base))


def test_only_the_latest_weights_are_kept(monkeypatch):
    monkeypatch.setattr(module, "MAX_KEPT_WEIGHTS", 8)
    ledger = create_ledger([[4, 5], [6, 1]])
    (base,) = ledger.size([ask(0, 0)])
    for _ in range(3):
        ledger.accept(base, "step", ledger.get_weights(base))
    assert [i.weights is not None for i in ledger.iterations] == [False, True, True]
