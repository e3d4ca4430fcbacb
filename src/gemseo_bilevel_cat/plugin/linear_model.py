"""The linear model of a design among catalogs of fixed size."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from gemseo_bilevel_cat.plugin import operators
from gemseo_bilevel_cat.plugin.physics import differentiate_rows
from gemseo_bilevel_cat.plugin.post_optimal import create_column
from gemseo_bilevel_cat.plugin.sqp.program import is_reversed
from gemseo_bilevel_cat.search.guide import Expansion, Neighbourhood

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from gemseo_bilevel_cat.plugin.post_optimal import Column, PostOptimal
    from gemseo_bilevel_cat.plugin.variables import Variables
    from gemseo_bilevel_cat.search.sizing import Sizing

    Array = NDArray[np.float64]
    Indices = NDArray[np.intp]

NEIGHBOURS = 3
"""How many cheaper catalogs each element may move to, and how many dearer ones."""

MAX_ROWS = 600
"""The most constraints that are differentiated: the nearest to their limits."""

STEP = 0.2
"""The relative move limit of the continuous variables."""


@dataclass(frozen=True, eq=False)
class PowerModel:
    """The objective, then constraints, as sums over the elements of powers of their columns."""

    variables: Variables
    columns: list[Column]
    point: Array
    """The continuous variables where the model is exact."""
    values: Array
    jacobian: Array
    """The derivatives with respect to the continuous variables."""
    scales: Array
    """What makes each function a ratio."""
    is_equality: NDArray[np.bool_]

    @classmethod
    def create(cls, analysis: PostOptimal) -> PowerModel | None:
        """Return the model at a design, if the disciplines have the Jacobians for it."""
        program, point, slave = analysis.program, analysis.point, analysis.slave
        variables = slave.variables
        closeness = np.where(program.is_equality, np.inf, point.constraints)
        rows = np.sort(np.argsort(-closeness, kind="stable")[:MAX_ROWS])
        columns = None if variables.read_directly else analysis.differentiate_rows(rows)
        if columns is None:
            return None
        jacobian = np.zeros((1 + len(rows), 0))
        if len(point.x):
            selection = [(slave.objective, np.zeros(1, np.intp)), *program.split(rows)]
            jacobian = operators.densify(differentiate_rows(selection, point.x))
        for name, (variable, sizes) in variables.sizes.items():
            part = variables.components[name]
            column = create_column(
                variables.elements[variable], jacobian[:, part], point.x[part], sizes
            )
            # In a catalog without a size, an element keeps its present one.
            column.steps[:, np.isnan(sizes)] = 0.0
            columns.append(column)
        # Ratios are left as they are; a function in other units is divided by its response.
        responses = np.max([abs(column.slopes).sum(axis=1) for column in columns], axis=0)
        scales = np.where((responses > 20) | ((responses < 1e-3) & (responses > 0)), responses, 1.0)
        values = np.append(0.0, point.constraints[rows])
        is_equality = np.append(False, program.is_equality[rows])
        for column in columns:
            is_idle = is_reversed(values, column.slopes.sum(axis=1)) & ~is_equality
            values = np.where(is_idle & column.is_logarithmic, -np.inf, values)
        return cls(variables, columns, point.x, values, jacobian, scales, is_equality)

    def find_neighbourhood(
        self, centre: Sizing, allowed: NDArray[np.bool_], shares: bool
    ) -> Neighbourhood:
        variables, choices = self.variables, centre.choices
        is_open = allowed & (np.arange(allowed.shape[1]) != choices[:, None])
        changes = np.argwhere(is_open)
        costs, distances = np.full((2, *allowed.shape), np.nan)
        costs[is_open] = self._compare(choices, changes, np.zeros(1, np.intp), 1.0)[0]
        distances[~np.isnan(costs)] = 0.0
        for column in self.columns:
            own = column.steps[np.arange(len(column.steps)), choices[column.elements]]
            steps = abs(column.steps - own[:, None])
            unit = 1.0 if column.is_logarithmic else np.nanmax(steps) or 1.0
            distances[column.elements, : steps.shape[1]] += steps / unit
        is_chosen = np.zeros(allowed.shape, bool)
        for is_side in costs < 0, costs >= 0:
            nearest = np.argsort(np.where(is_side, distances, np.nan), axis=1, kind="stable")
            np.put_along_axis(is_chosen, nearest[:, :NEIGHBOURS], True, axis=1)

        if shares:
            is_chosen[:, choices] = True

        owners = np.full(len(self.point), -1)
        for name, (variable, _) in variables.sizes.items():
            owners[variables.components[name]] = np.arange(len(choices))[
                variables.elements[variable]
            ]
        lower, upper = variables.get_bounds(choices)
        free = np.flatnonzero(lower < upper)
        x, lower, upper = centre.values[free], lower[free], upper[free]
        units = STEP * np.where(lower > 0, x, np.minimum(upper - lower, np.maximum(abs(x), 1)))
        bounds = np.column_stack([(lower - x) / units, (upper - x) / units]).clip(-1, 1)
        changes = np.argwhere(is_chosen & ~np.isnan(distances))
        return Neighbourhood(centre, changes, free, units, bounds, owners[free])

    def expand(self, around: Neighbourhood, floor: float, convexity: float) -> Expansion:
        centre, free = around.centre, around.components
        is_kept = (self.values / self.scales > floor) | self.is_equality
        rows = np.append(0, 1 + np.flatnonzero(is_kept[1:]))
        current = np.column_stack([np.arange(len(centre.choices)), centre.choices])
        slopes = self.jacobian[rows][:, free]
        values = self.values[rows] + self._compute_terms(current, rows, convexity).sum(axis=1)
        values += slopes @ (centre.values - self.point)[free]
        effects = np.hstack(
            [self._compare(centre.choices, around.changes, rows, convexity), slopes * around.units]
        )
        table = np.column_stack([values, effects])[1:] / self.scales[rows[1:], None]
        table = np.vstack([table, -table[self.is_equality[rows[1:]]]])
        table = table[np.isfinite(table).all(axis=1)]
        return Expansion(effects[0], table[:, 0], table[:, 1:])

    def estimate_changes(self, choices: Indices, allowed: NDArray[np.bool_]) -> Array:
        """Return what each single change adds to the objective, infinite if it breaks a limit."""
        estimates = np.full(allowed.shape, np.inf)
        rows = np.arange(len(self.values))
        for element, catalogs in enumerate(allowed):
            changes = np.column_stack(np.broadcast_arrays(element, np.flatnonzero(catalogs)))
            effects = self._compare(choices, changes, rows, 1.0)
            is_broken = (self.values[1:, None] + effects[1:] > 0).any(axis=0)
            estimates[element, catalogs] = np.where(is_broken, np.inf, effects[0])
        return estimates

    def _compare(
        self, choices: Indices, changes: Indices, rows: Indices, convexity: float
    ) -> Array:
        """Return the effects of changes from some choices, shaped (rows, changes)."""
        kept = np.column_stack([changes[:, 0], choices[changes[:, 0]]])
        return self._compute_terms(changes, rows, convexity) - self._compute_terms(
            kept, rows, convexity
        )

    def _compute_terms(self, entries: Indices, rows: Indices, convexity: float) -> Array:
        """Return what entries (element, catalog) add to the functions, shaped (rows, entries)."""
        linear, logarithmic, sizes = np.zeros((3, len(rows), len(entries)))
        for column in self.columns:
            inside = (entries[:, 0] >= column.elements.start) & (
                entries[:, 0] < column.elements.stop
            )
            own, catalogs = entries[inside, 0] - column.elements.start, entries[inside, 1]
            slopes, steps = column.slopes[np.ix_(rows, own)], column.steps[own, catalogs]
            (logarithmic if column.is_logarithmic else linear)[:, inside] += slopes * steps
            if column.is_logarithmic:
                sizes[:, inside] = np.fmax(sizes[:, inside], abs(slopes) * (steps != 0))
        # A total, such as a weight or a cost, rises with every element: its terms are products.
        is_total = np.any([(c.slopes[rows] > 0).all(axis=1) for c in self.columns], axis=0)
        sizes /= np.where(is_total | (rows == 0), 1.0, convexity)[:, None]
        powers = logarithmic / np.where(sizes != 0, sizes, 1.0)
        return linear + sizes * np.expm1(np.minimum(powers, 10.0))
