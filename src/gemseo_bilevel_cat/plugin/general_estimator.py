"""W for disciplines of any kind, from their Jacobians with respect to the catalogs' columns.

Outputs are taken as powers of the positive columns and variables. The multipliers give a first
estimate of each change, blind to the constraints that it would make active. The promising ones
are then put through the sizing's own quadratic subproblem, which sees them.
"""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from gemseo_bilevel_cat.plugin.estimator import Estimate
from gemseo_bilevel_cat.plugin.sqp.subproblem import screen

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from gemseo_bilevel_cat.plugin.post_optimal import Column, PostOptimal

    Array = NDArray[np.float64]

MAX_REFINED = 12
"""The most catalogs per element that go through the subproblem."""

REACH = 3.0
"""The move limit of a subproblem that stands for a whole sizing."""


def estimate_from_jacobians(analysis: PostOptimal, allowed: NDArray[np.bool_]) -> Estimate:
    """Return the effect of every single change, NaN where the Jacobians cannot tell."""
    program = analysis.program
    is_refined = program.is_dense and len(program.free) > 0
    rows = screen(program, analysis.point)
    columns = (
        analysis.differentiate_rows(rows) if is_refined else analysis.differentiate_lagrangian()
    )
    if columns is None:
        return Estimate(np.full(allowed.shape, np.nan))
    is_unknown = _find_unknown(analysis, columns, allowed.shape)
    weights = np.append(1.0, analysis.multipliers[rows]) if is_refined else np.ones(1)
    changes = np.zeros(allowed.shape)
    for column in columns:
        effects = (weights @ column.slopes)[:, None] * np.nan_to_num(column.steps)
        changes[column.elements, : effects.shape[1]] += effects
    if not is_refined:
        return Estimate(np.where(is_unknown, np.nan, changes))
    estimate = _Refinement(analysis, columns).run(np.where(allowed & ~is_unknown, changes, np.inf))
    return replace(estimate, changes=np.where(is_unknown, np.nan, estimate.changes))


def _find_unknown(
    analysis: PostOptimal, columns: list[Column], shape: tuple[int, ...]
) -> NDArray[np.bool_]:
    variables = analysis.slave.variables
    is_unknown = np.zeros(shape, bool)
    for name in variables.read_directly:
        is_unknown[variables.elements[name]] = True
    for column in columns:
        # All zeros is also what GEMSEO fills in for a derivative that a discipline left out.
        is_blind = analysis.program.is_dense and not column.slopes.any()
        unknown = np.isnan(column.steps) | (is_blind & (column.steps != 0))
        is_unknown[column.elements, : unknown.shape[1]] |= unknown
    return is_unknown


class _Refinement:
    """The linearized sizing after each change, with the budgets charged at their multipliers."""

    def __init__(self, analysis: PostOptimal, columns: list[Column]) -> None:
        self._analysis, self._columns = analysis, columns
        program, point, subproblem = analysis.program, analysis.point, analysis.subproblem
        rows = screen(program, point)
        self._is_budget = np.isin(rows, list(analysis.budget_rows.values()))
        self._budget_rows = rows[self._is_budget].tolist()
        self._prices = analysis.multipliers[rows] * self._is_budget / analysis.scale
        self._budget_jacobian = subproblem.jacobian[self._is_budget]
        kept = ~self._is_budget
        self._subproblem = replace(
            subproblem,
            hessian=0.2 * subproblem.hessian,
            gradient=subproblem.gradient + self._prices @ subproblem.jacobian,
            jacobian=subproblem.jacobian[kept],
            values=subproblem.values[kept],
            is_equality=subproblem.is_equality[kept],
            lower=np.maximum(program.lower - point.z, -REACH),
            upper=np.minimum(program.upper - point.z, REACH),
        )

    def run(self, bounds: Array) -> Estimate:
        """Refine first estimates, which are lower bounds, until each element's best is known."""
        analysis = self._analysis
        variables, choices = analysis.slave.variables, analysis.design.choices
        tied = {n: p for n, p in variables.components.items() if p.stop - p.start == len(choices)}
        starts = {n: np.tile(analysis.point.x[p, None], bounds.shape[1]) for n, p in tied.items()}
        totals = np.zeros((len(self._budget_rows), *bounds.shape))
        changes = bounds.copy()
        base_value, _, base_totals = self._solve(0, choices[0])
        for element, row in enumerate(bounds):
            order = [
                j
                for j in np.argsort(row, kind="stable")
                if j != choices[element] and row[j] < np.inf
            ]
            best = np.inf
            for rank, catalog in enumerate(order):
                is_needed = row[catalog] < best or len(totals) or variables.sizes
                if not is_needed or rank >= MAX_REFINED:
                    changes[element, catalog] = max(row[catalog], best + 1e-6 * analysis.scale)
                    continue
                value, x, new_totals = self._solve(element, catalog)
                changes[element, catalog] = (value - base_value) * analysis.scale
                totals[:, element, catalog] = new_totals - base_totals
                best = min(best, changes[element, catalog])
                for name, part in tied.items():
                    starts[name][element, catalog] = x[part][element]
        by_output = {}
        for name, row in analysis.budget_rows.items():
            if row in self._budget_rows:
                by_output[name] = totals[self._budget_rows.index(row)] / analysis.get_factor(row)
        return Estimate(changes, starts, by_output)

    def _solve(self, element: int, catalog: int) -> tuple[float, Array, Array]:
        """Return the scaled change of the objective, the new variables and those of the budgets."""
        analysis = self._analysis
        effects = np.zeros(1 + len(self._is_budget))
        for column in self._columns:
            if column.elements.start <= element < column.elements.stop:
                own = element - column.elements.start
                effects += column.slopes[:, own] * column.steps[own, catalog]
        subproblem = self._subproblem
        step = replace(subproblem, values=subproblem.values + effects[1:][~self._is_budget]).solve()
        if step is None:
            return np.inf, analysis.point.x, np.zeros(len(self._budget_rows))
        value = effects[0] / analysis.scale + self._prices @ effects[1:]
        value += subproblem.gradient @ step.direction + abs(step.multipliers).sum() * step.shortfall
        totals = effects[1:][self._is_budget] + self._budget_jacobian @ step.direction
        return value, analysis.program.restore(analysis.point.z + step.direction), totals
