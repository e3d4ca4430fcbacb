"""The next-best catalog of each element, from W around a result."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

if TYPE_CHECKING:
    from collections.abc import Mapping

    from numpy.typing import NDArray

    from gemseo_bilevel_cat.plugin.result import CategoricalResult
    from gemseo_bilevel_cat.truss.model import Truss

DISTINCT_LIMITS = {"max_catalogs": None, "max_materials": "material", "max_profiles": "profile"}
"""The column whose distinct values each limit counts; the labels, for catalogs."""

_TIE = 1e-6
"""The share of the objective under which a penalty is only the noise of the sizings."""


def find_next_best(
    truss: Truss, result: CategoricalResult, limits: Mapping[str, float]
) -> dict[str, dict[str, Any]]:
    """Return the best change of catalog of each element, by name, where anything is known of one.

    Each has the ``catalog``, the ``penalty`` on the objective once all areas are sized again,
    whether that is ``exact``, and the number of ``untried`` catalogs. The catalog and the penalty
    are ``None`` if every change tried is infeasible.

    Args:
        truss: The truss.
        result: The result.
        limits: The limits on distinct catalogs, which a change must keep to.
    """
    weights = result.weights
    if weights is None or not result.is_feasible:
        return {}
    is_open = truss.allowed.copy()
    is_open[np.arange(len(is_open)), weights.choices] = False
    for name, column in DISTINCT_LIMITS.items():
        if name in limits:
            is_open &= _count_distinct(truss, column, weights.choices) <= limits[name]
    is_known = is_open & ~np.isnan(weights.values)
    values = np.where(is_known, weights.values, np.inf)
    found = {}
    for element in np.flatnonzero(is_known.any(axis=1)):
        best = values[element].argmin()
        exists = np.isfinite(values[element, best])
        behind = best if exists else is_known[element]
        penalty = float(values[element, best] - result.objective)
        if abs(penalty) <= _TIE * abs(result.objective):
            penalty = 0.0
        found[truss.element_names[element]] = {
            "catalog": truss.catalogs.index[best] if exists else None,
            "penalty": penalty if exists else None,
            "exact": bool(weights.is_exact[element, behind].all()),
            "untried": int(is_open[element].sum() - is_known[element].sum()),
        }
    return found


def get_kinds(truss: Truss, column: str | None) -> NDArray[np.intp]:
    """Return a number per catalog, the same for catalogs that a limit counts as one."""
    return pd.factorize(truss.catalogs.index if column is None else truss.catalogs[column])[0]


def _count_distinct(
    truss: Truss, column: str | None, choices: NDArray[np.intp]
) -> NDArray[np.intp]:
    """Return the number of kinds in use after each change, shaped (elements, catalogs)."""
    kinds = get_kinds(truss, column)
    uses = np.bincount(kinds[choices], minlength=kinds.max() + 1)
    is_dropped = (uses[kinds[choices]] == 1)[:, None] & (kinds[choices][:, None] != kinds)
    return np.count_nonzero(uses) + (uses[kinds] == 0).astype(np.intp) - is_dropped
