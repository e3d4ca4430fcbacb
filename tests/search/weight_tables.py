"""A slave that reads its weights from a table."""

import numpy as np

from gemseo_bilevel_cat.search.choices import ChoiceSpace
from gemseo_bilevel_cat.search.ledger import Ledger
from gemseo_bilevel_cat.search.sizing import Sizing, record_crash


def create_ledger(weights, violations=None, allowed=None, **settings):
    """Return a ledger over weights with one axis per element, NaN being a crash."""
    weights = np.array(weights, float)
    violations = np.zeros(weights.shape) if violations is None else np.array(violations, float)

    def run(requests):
        for request in requests:
            entry = tuple(request.choices)
            if np.isnan(weights[entry]):
                yield record_crash(request, "made up")
            else:
                yield Sizing(request, weights[entry], violations[entry], np.ones(1), analyses=2)

    if allowed is None:
        allowed = np.ones((weights.ndim, weights.shape[0]), bool)
    return Ledger(ChoiceSpace(np.array(allowed)), run, **settings)
