"""Sequential quadratic programming with dense subproblems, solved by DAQP."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from gemseo_bilevel_cat.plugin.sqp.program import straighten

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from gemseo_bilevel_cat.plugin.sqp.program import Point, Program

    Array = NDArray[np.float64]
    Rows = NDArray[np.intp]

MOVE_LIMIT = 1.0
"""The largest step: a factor e on a positive variable, or the whole range of another."""

NEAR_ACTIVE = -0.7
"""An inequality above this value is handed to the subproblem."""

FEW_CONSTRAINTS = 100
"""Up to this many constraints, screening saves nothing."""

ELASTIC_WEIGHT = 100.0
"""How many times the objective the whole violation weighs, where it cannot be removed."""


@dataclass(frozen=True, eq=False)
class Step:
    """The solution of a subproblem."""

    direction: Array
    multipliers: Array
    shortfall: float
    """The violation that the linearized constraints keep within the move limits."""


@dataclass(frozen=True, eq=False)
class Subproblem:
    """Minimize g·d + d·H·d/2 under c + J·d ≤ 0 (or = 0) and bounds on d."""

    hessian: Array
    gradient: Array
    jacobian: Array
    values: Array
    is_equality: NDArray[np.bool_]
    lower: Array
    upper: Array

    @classmethod
    def at(cls, program: Program, point: Point, rows: Rows, scale: float) -> Subproblem:
        """Return the subproblem at a point, for the objective divided by a scale."""
        gradient, jacobian = program.differentiate(point, rows)
        gradient = gradient / scale
        is_equality = program.is_equality[rows]
        values = straighten(point.constraints[rows], jacobian @ program.is_logarithmic, is_equality)
        # Aiming a hair inside keeps round-off from breaking a constraint given in large units.
        values += 1e-10 * abs(jacobian).sum(axis=1) * ~is_equality
        # At the optimum of a sum of powers, objective and constraints each bring this curvature.
        curvatures = 2 * np.maximum(abs(gradient), 1e-3 * abs(gradient).mean() or 1.0)
        curvatures = np.where(program.is_logarithmic, curvatures, np.maximum(curvatures, 1.0))
        lower = np.maximum(program.lower - point.z, -MOVE_LIMIT)
        upper = np.minimum(program.upper - point.z, MOVE_LIMIT)
        return cls(np.diag(curvatures), gradient, jacobian, values, is_equality, lower, upper)

    def solve(self, may_stay_infeasible: bool = True) -> Step | None:
        """Return the best step, or failing that the one of least violation."""
        import daqp

        n = len(self.gradient)
        norms = np.maximum(abs(self.jacobian).max(axis=1, initial=0.0), 1e-12 * abs(self.values))
        norms[norms == 0] = 1.0
        limits = -self.values / norms
        direction, _, status, info = daqp.solve(
            self.hessian,
            self.gradient,
            np.ascontiguousarray(self.jacobian / norms[:, None]),
            np.concatenate([self.upper, limits]),
            np.concatenate([self.lower, np.where(self.is_equality, limits, -1e30)]),
            np.zeros(n + len(limits), np.intc),
            primal_tol=1e-10,
        )
        if status > 0 and np.isfinite(direction).all():
            return Step(direction, info["lam"][n:] / norms, 0.0)
        return self._solve_elastic() if may_stay_infeasible else None

    def _solve_elastic(self) -> Step | None:
        """Let all the constraints give way by one amount, which costs dear."""
        n, m = len(self.gradient), len(self.values)
        jacobian = np.vstack([self.jacobian, -self.jacobian[self.is_equality]])
        values = np.concatenate([self.values, -self.values[self.is_equality]])
        worst = max(values.max(initial=0.0), 1e-3 * abs(jacobian).max(initial=0.0), 1e-300)
        hessian = np.pad(self.hessian, (0, 1))
        hessian[n, n] = 0.1 * ELASTIC_WEIGHT
        step = Subproblem(
            hessian,
            np.append(self.gradient, ELASTIC_WEIGHT),
            np.hstack([jacobian, np.full((len(values), 1), -worst)]),
            values,
            np.zeros(len(values), bool),
            np.append(self.lower, 0.0),
            np.append(self.upper, 2.0),
        ).solve(may_stay_infeasible=False)
        if step is None:
            return None
        multipliers = step.multipliers[:m].copy()
        multipliers[self.is_equality] -= step.multipliers[m:]
        return Step(step.direction[:n], multipliers, max(step.direction[n], 0.0) * worst)


def screen(program: Program, point: Point, kept: NDArray[np.bool_] | bool = False) -> Rows:
    """Return the rows of the constraints that may bind in the next step."""
    is_few = len(point.constraints) <= FEW_CONSTRAINTS
    return np.flatnonzero((point.constraints > NEAR_ACTIVE) | program.is_equality | kept | is_few)


def get_scale(program: Program, point: Point) -> float:
    """Return how much the objective changes over a unit step of all the variables."""
    gradient, _ = program.differentiate(point, np.empty(0, np.intp))
    return float(abs(gradient).sum()) or abs(point.objective) or 1.0


def minimize_dense(program: Program, precision: float, tolerances: Array) -> str:
    """Run the iterations and return why they stopped.

    Args:
        program: The problem.
        precision: The relative decrease of the objective that is not worth another step.
        tolerances: The violation that each constraint may keep.
    """
    point = program.start
    scale = get_scale(program, point)
    kept = np.zeros(len(point.constraints), bool)
    penalties = np.zeros(len(kept))
    recent = [point]
    hessian, last, stalls = None, None, 0
    while True:
        kept |= point.violations > 0
        rows = screen(program, point, kept)
        subproblem = Subproblem.at(program, point, rows, scale)
        if hessian is not None and last is not None:
            hessian = _update_hessian(hessian, subproblem, rows, point, last)
            step = Subproblem(**{**vars(subproblem), "hessian": hessian}).solve()
        if hessian is None or step is None:
            hessian, step = subproblem.hessian, subproblem.solve()
        if step is None:
            return "The subproblem has no solution."
        kept[rows[step.multipliers != 0]] = True
        gain = abs(subproblem.gradient @ step.direction)
        gain += abs(step.multipliers) @ point.violations[rows]
        size = max(abs(point.objective) / scale, 1e-3)
        if (point.violations <= 0.1 * tolerances).all() and gain <= precision * size:
            return "No step would improve the objective."
        is_stuck = step.shortfall > (1 - 1e-4) * subproblem.values.clip(0).max(initial=0.0)
        stalls = stalls + 1 if step.shortfall > 0 and is_stuck else 0
        if stalls >= 3:
            return "No step would lessen the violation."

        penalties *= 0.5
        penalties[rows] = np.maximum(penalties[rows], 1.5 * abs(step.multipliers))
        following = _search_line(program, recent, step, rows, penalties, scale)
        if following is None:
            if last is None:
                return "No step improves the objective."
            hessian, last = None, None
            continue
        last = (point, subproblem, rows, step) if step.shortfall == 0 else None
        hessian = hessian if last else None
        point = following
        recent = [*recent[-2:], point]


def _search_line(
    program: Program, recent: list[Point], step: Step, rows: Rows, penalties: Array, scale: float
) -> Point | None:
    """Return a point along the step that is better than one of the last few."""
    point = recent[-1]

    def merit(trial: Point) -> float:
        if step.shortfall > 0:
            return trial.objective / scale + abs(step.multipliers).sum() * trial.violation
        # The second term sees the constraints that have had no multiplier yet.
        worst = trial.violation / (1 + trial.violation)
        return trial.objective / scale + penalties @ trial.violations + 0.05 * worst

    bound = max(merit(earlier) for earlier in (recent if step.shortfall == 0 else [point]))
    for length in (1.0, 0.4, 0.15, 0.04, 0.01, 0.001):
        trial = program.evaluate(point.z + length * step.direction)
        if merit(trial) < bound and not np.array_equal(trial.x, point.x):
            return trial
    return None


def _update_hessian(
    hessian: Array,
    subproblem: Subproblem,
    rows: Rows,
    point: Point,
    last: tuple[Point, Subproblem, Rows, Step],
) -> Array:
    """Return the Hessian of the Lagrangian after Powell's damped BFGS update."""
    old_point, old, old_rows, step = last
    active = np.flatnonzero(step.multipliers)
    jacobian_change = (
        subproblem.jacobian[np.searchsorted(rows, old_rows[active])] - old.jacobian[active]
    )
    slope_change = subproblem.gradient - old.gradient + step.multipliers[active] @ jacobian_change
    move = point.z - old_point.z
    # The curvature that the variables at their bounds would learn is of no use, and misleading.
    slope_change[move == 0] = 0.0
    pushed = hessian @ move
    curvature, observed = move @ pushed, move @ slope_change
    if curvature <= 1e-30:
        return hessian
    if observed < 0.2 * curvature:
        share = 0.8 * curvature / (curvature - observed)
        slope_change = share * slope_change + (1 - share) * pushed
    return (
        hessian
        - np.outer(pushed, pushed / curvature)
        + np.outer(slope_change, slope_change / (move @ slope_change))
    )
