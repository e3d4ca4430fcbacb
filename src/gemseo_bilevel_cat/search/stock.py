"""The search among catalogs of fixed size.

No continuous variable makes up for a change there, so single changes are stuck against the
active constraints. The search starts from the continuous relaxation, and moves several elements
at once on the linearized constraints.
"""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from gemseo_bilevel_cat.search.guide import Forecast
from gemseo_bilevel_cat.search.proposals import propose_coupled
from gemseo_bilevel_cat.search.selection import Selection
from gemseo_bilevel_cat.search.sizing import Request

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from gemseo_bilevel_cat.search.descent import Descent
    from gemseo_bilevel_cat.search.guide import LinearModel
    from gemseo_bilevel_cat.search.sizing import Sizing

MARGINS = (0.0, 0.02, 0.05, 0.1, 0.2, 0.4, 1.0)
"""The shares by which relaxed sizes are enlarged, until rounding them up is feasible."""

VIOLATION_PRICE = 10.0
"""What a predicted violation of one percent costs, in percent of the objective."""

DOUBT = 0.01
"""The predicted violation up to which a lighter design deserves an analysis."""


class StockSearch:
    """Relaxes, rounds, then walks among the designs that would beat the best one."""

    def __init__(self, descent: Descent, rng: np.random.Generator) -> None:
        self._descent, self._rng = descent, rng
        self._ledger, self._guide = descent.ledger, descent.guide
        self._walked: dict[bytes, Sizing] = {}

    def search(self, request: Request, patience: int, is_first: bool) -> Sizing:
        """Return the best design found from a start.

        Args:
            request: The start.
            patience: How many analyses in a row may fail to improve on the best design.
            is_first: Whether the start is the user's, which is a candidate itself.
        """
        if is_first:
            self._descent.report(self._ledger.size_again(request), "start")
        design = self._round(self._relax(request))
        key = design.choices.tobytes()
        if key not in self._walked:
            self._walked[key] = self._walk(design, patience + 2)
        return self._walked[key]

    def _relax(self, request: Request) -> Sizing:
        """Size with the sizes released, choosing among the catalogs by their other columns."""
        ledger = self._ledger
        relaxed = ledger.size_again(replace(request, releases_sizes=bool(self._guide.can_release)))
        for _ in range(6 if self._guide.can_release else 0):
            if relaxed.has_crashed:
                break
            choices = self._guide.forecast(relaxed).changes
            choices = np.where(np.isnan(choices), np.inf, choices).argmin(axis=1)
            if self._guide.differ_only_in_size(choices, relaxed.choices):
                break
            following = ledger.size_again(Request(choices, relaxed.values, releases_sizes=True))
            if not ledger.improves(following, relaxed):
                break
            relaxed = following
        return relaxed

    def _round(self, relaxed: Sizing) -> Sizing:
        """Return a design near a relaxed one, feasible if enlarging it can make it so."""
        ledger = self._ledger
        tried = []
        for margin in MARGINS if relaxed.request.is_relaxed and not relaxed.has_crashed else ():
            choices = self._select(self._guide.price_rounding(relaxed, margin), relaxed)
            tried.append(ledger.size_one(choices, relaxed.values))
            if tried[-1].is_feasible:
                break
        design = min(tried or [ledger.size_one(relaxed.choices, None)], key=lambda s: s.rank)
        self._descent.report(design, "rounding")
        return design

    def _select(self, prices: NDArray[np.float64], relaxed: Sizing) -> NDArray[np.intp]:
        """Return the cheapest choices within the limits on distinct catalogs."""
        cheapest, space = prices.argmin(axis=1), self._ledger.space
        if space.admits(cheapest):
            return cheapest
        base = replace(relaxed, request=Request(cheapest))
        changes = prices - prices.min(axis=1, keepdims=True)
        return next(propose_coupled(space, Forecast(base, changes), np.inf), cheapest)

    def _walk(self, design: Sizing, patience: int) -> Sizing:
        """Analyse the unseen design that the linear model likes best, and go on from there."""
        ledger, best, idle = self._ledger, design, 0
        while idle < patience and not design.has_crashed:
            ledger.check_time()
            model = self._guide.linearize(design, self._rng)
            if model is None:
                return self._descent.descend(best, patience)
            choices = self._choose(model, design, best)
            if choices is None and design is best and not self._guide.is_large:
                break
            design = best if choices is None else ledger.size_one(choices, design.warm_start)
            idle += 1
            if ledger.improves(design, best) or not ledger.space.admits(best.choices):
                best, idle = design, 0
                self._descent.report(design, "linearized move")
        if self._guide.has_free_sizes():
            improved = self._descent.descend(best)
            return best if improved is best else self._walk(improved, patience)
        return best

    def _choose(self, model: LinearModel, design: Sizing, best: Sizing) -> NDArray[np.intp] | None:
        ledger = self._ledger
        count, scale = len(model.candidates), abs(design.objective) or 1.0
        costs = model.costs / scale
        selection = Selection(ledger.space, design.choices, model.candidates, costs[:count])
        steps = selection.add_variables(costs[count:], *model.step_bounds.T).start
        terms = (model.effects[:, :count], 0), (model.effects[:, count:], steps)
        has_target = best.is_feasible and ledger.space.admits(best.choices)
        violation = selection.add_variables(VIOLATION_PRICE, 0.0, DOUBT if has_target else np.inf)
        selection.add_rows(
            -model.values, *terms, (-np.ones((len(model.values), 1)), violation.start)
        )
        if has_target:
            target = best.objective - max(ledger.get_tolerance(best), 1e-5 * scale)
            gains = (1e2 * costs[None, :count], 0), (1e2 * costs[None, count:], steps)
            selection.add_rows(1e2 * (target - design.objective) / scale, *gains)
        # A variable that a change fixes can no longer step.
        tied = np.flatnonzero(model.step_elements >= 0)
        stepping = sparse.eye_array(len(model.step_bounds), format="csr")[tied]
        for sign, bounds in zip((-1, 1), abs(model.step_bounds[tied].T), strict=True):
            changed = selection.changed[model.step_elements[tied]] * bounds[:, None]
            selection.add_rows(bounds, (changed, 0), (sign * stepping, steps))
        selection.exclude(s.choices for s in ledger.sizings if not s.request.is_relaxed)
        solution = selection.solve()
        return None if solution is None else solution[0]
