"""The search among catalogs of fixed size.

No continuous variable makes up for a change there, so single changes are stuck against the
active constraints. The search starts from the continuous relaxation, and moves several elements
at once on the linearized constraints.
"""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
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

CONVEXITIES = (0.3, -0.3, -1.0)
"""The shapes of the model, tried in turn once the one before sees nothing better.

A reciprocal (1) is exact in a determinate structure and pessimistic in any other. An optimistic
model costs analyses, but a pessimistic one hides the best designs.
"""

MAX_MODELS = 20
"""The most linearizations that are kept."""

MAX_ELEMENTS = 20
"""The most elements that move at once; a larger problem moves a random few at each step."""


class StockSearch:
    """Relaxes, rounds, then walks among the designs that would beat the best one."""

    def __init__(self, descent: Descent, rng: np.random.Generator) -> None:
        self._descent, self._rng = descent, rng
        self._ledger, self._guide = descent.ledger, descent.guide
        self._walked: dict[bytes, Sizing] = {}
        self._n_starts = 0
        self.nodes = 0
        """The work of the mixed-integer solver so far, in nodes of its trees."""

    def search(self, request: Request, patience: int, is_first: bool) -> Sizing:
        """Return the best design found from a start.

        Args:
            request: The start.
            patience: How many analyses in a row may fail to improve on the best design.
            is_first: Whether the start is the user's, which is a candidate itself.
        """
        if is_first:
            self._descent.report(self._ledger.size_again(request), "start")
        self._n_starts += 1
        if self._n_starts % 3 != 1 and self._is_rugged:
            # Relaxations all lead to the same few places, and know nothing of the limits.
            return self._walk(
                self._ledger.size_one(request.choices, request.start), patience // 4 + 1
            )
        relaxed = self._relax(request)
        design = self._round(relaxed, MARGINS if self._guide.is_large else MARGINS[:1])
        key = design.choices.tobytes()
        if key not in self._walked:
            best = self._walk(design, patience + 2)
            if not best.is_feasible and (larger := self._round(relaxed, MARGINS)).is_feasible:
                best = self._walk(larger, patience + 2)
            self._walked[key] = best
        return self._walked[key]

    @cached_property
    def _is_rugged(self) -> bool:
        """Whether there is more to choose than a size for each element on its own."""
        space, guide = self._ledger.space, self._guide
        samples = [space.draw(self._rng) for _ in range(3)]
        is_plain = all(guide.differ_only_in_size(samples[0], other) for other in samples[1:])
        return not guide.is_large and (bool(space.limits) or not is_plain)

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

    def _round(self, relaxed: Sizing, margins: tuple[float, ...]) -> Sizing:
        """Return a design near a relaxed one, feasible if enlarging it can make it so."""
        ledger = self._ledger
        tried = []
        for margin in margins if relaxed.request.is_relaxed and not relaxed.has_crashed else ():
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
        return next(propose_coupled(self._ledger, space, Forecast(base, changes), np.inf), cheapest)

    def _walk(self, best: Sizing, patience: int) -> Sizing:
        """Analyse the unseen design that the models like best, and learn from it.

        As in outer approximation, each design that turns out infeasible leaves its linearized
        constraints behind, and together they give the curvature that no single one has.
        """
        ledger, idle, shape = self._ledger, 0, 0
        design: Sizing | None = best
        models: list[LinearModel] = []
        while idle < patience and shape < len(CONVEXITIES) and not best.has_crashed:
            ledger.check_time()
            if design is not None and not design.has_crashed:
                if (model := self._guide.linearize(design)) is None:
                    return self._descent.descend(best, patience)
                models = [model, *models] if design is best else [models[0], model, *models[1:]]
                del models[MAX_MODELS:]
            choices = self._choose(best, models, CONVEXITIES[shape])
            if choices is None and len(best.choices) <= MAX_ELEMENTS:
                shape += 1
            design = None if choices is None else ledger.size_one(choices, best.warm_start)
            idle += 1
            if design and (ledger.improves(design, best) or not ledger.space.admits(best.choices)):
                best, idle, shape = design, 0, 0
                self._descent.report(design, "linearized move")
        if self._guide.has_free_sizes():
            improved = self._descent.descend(best)
            return best if improved is best else self._walk(improved, patience)
        return best

    def _choose(
        self, best: Sizing, models: list[LinearModel], convexity: float
    ) -> NDArray[np.intp] | None:
        """Return the unseen choices near the best design that all the models expect to beat it."""
        ledger, allowed = self._ledger, self._ledger.space.allowed.copy()
        allowed[self._rng.permutation(len(allowed))[MAX_ELEMENTS:]] = False
        around = models[0].find_neighbourhood(best, allowed, bool(ledger.space.limits))
        expansions = [
            models[0].expand(around, -np.inf, convexity),
            *(m.expand(around, 0.0, convexity) for m in models[1:]),
        ]
        count, scale = len(around.changes), abs(best.objective) or 1.0
        costs = expansions[0].costs / scale
        selection = Selection(ledger.space, best.choices, around.changes, costs[:count])
        steps = selection.add_variables(costs[count:], *around.step_bounds.T).start
        values = np.concatenate([expansion.values for expansion in expansions])
        effects = np.vstack([expansion.effects for expansion in expansions])
        worst = np.zeros((len(allowed), len(values)))
        np.maximum.at(worst, around.changes[:, 0], effects[:, :count].T)
        may_bind = values + worst.sum(axis=0) + abs(effects[:, count:]).sum(axis=1) > 0
        values, effects = values[may_bind], effects[may_bind]
        # Distant elements hardly matter, and the solver is much faster on sparse rows.
        effects[abs(effects) < 1e-5] = 0.0

        has_target = best.is_feasible and ledger.space.admits(best.choices)
        violation = selection.add_variables(VIOLATION_PRICE, 0.0, 1e-5 if has_target else np.inf)
        moves = (effects[:, :count], 0), (effects[:, count:], steps)
        selection.add_rows(-values, *moves, (-np.ones((len(values), 1)), violation.start))
        if has_target:
            # In percent, to stay clear of the solver's tolerance.
            gains = (100 * costs[None, :count], 0), (100 * costs[None, count:], steps)
            selection.add_rows(-100 * max(ledger.get_tolerance(best) / scale, 1e-6), *gains)
        # A variable that a change fixes can no longer step.
        tied = np.flatnonzero(around.step_elements >= 0)
        stepping = sparse.eye_array(len(around.components), format="csr")[tied]
        for sign, bounds in zip((-1, 1), abs(around.step_bounds[tied].T), strict=True):
            changed = selection.changed[around.step_elements[tied]] * bounds[:, None]
            selection.add_rows(bounds, (changed, 0), (sign * stepping, steps))
        selection.exclude(s.choices for s in ledger.sizings if not s.request.is_relaxed)
        solution = selection.solve(gap=0.3 if has_target else 0.01)
        self.nodes += selection.nodes
        return None if solution is None else solution[0]
