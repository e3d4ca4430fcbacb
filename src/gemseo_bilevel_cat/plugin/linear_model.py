"""The linear model of a design among catalogs of fixed size."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from gemseo_bilevel_cat.plugin import operators
from gemseo_bilevel_cat.plugin.physics import differentiate_rows
from gemseo_bilevel_cat.plugin.post_optimal import create_column
from gemseo_bilevel_cat.search.guide import LinearModel

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from gemseo_bilevel_cat.plugin.post_optimal import Column, PostOptimal

    Array = NDArray[np.float64]
    Indices = NDArray[np.intp]

NEIGHBOURS = 6
"""The catalogs that each element may move to: half cheaper than its own, half dearer."""

MAX_ELEMENTS = 60
"""The most elements that move at once."""

MAX_ROWS = 600
"""The most constraints that are differentiated."""

STEP = 0.2
"""The relative move limit of the continuous variables."""


def linearize(
    analysis: PostOptimal, allowed: NDArray[np.bool_], rng: np.random.Generator
) -> LinearModel | None:
    """Return the model around a design, if the disciplines have the Jacobians for it."""
    program, point, slave = analysis.program, analysis.point, analysis.slave
    variables, choices = slave.variables, analysis.design.choices
    closeness = np.where(program.is_equality, np.inf, point.constraints)
    rows = np.sort(np.argsort(-closeness, kind="stable")[:MAX_ROWS])
    columns = analysis.differentiate_rows(rows)
    if columns is None or variables.read_directly:
        return None
    selection = [(slave.objective, np.zeros(1, np.intp)), *program.split(rows)]
    jacobian = np.zeros((1 + len(rows), 0))
    if len(point.x):
        jacobian = operators.densify(differentiate_rows(selection, point.x))
    owners = np.full(len(point.x), -1)
    for name, (variable, sizes) in variables.sizes.items():
        part, elements = variables.components[name], variables.elements[variable]
        owners[part] = np.arange(elements.start, elements.stop)
        column = create_column(elements, jacobian[:, part], point.x[part], sizes)
        # A catalog without a size starts from the element's present one.
        column.steps[:, np.isnan(sizes)] = 0.0
        columns.append(column)

    everything = np.argwhere(allowed & (np.arange(allowed.shape[1]) != choices[:, None]))
    candidates = _choose_neighbours(columns, everything, allowed.shape, rng)
    lower, upper = variables.get_bounds(choices)
    free = np.flatnonzero(lower < upper)
    x = point.x[free]
    reach = STEP * np.where(
        lower[free] > 0, x, np.minimum((upper - lower)[free], np.maximum(abs(x), 1))
    )
    effects = np.hstack(
        [_compute_effects(columns, candidates, slice(None)), jacobian[:, free] * reach]
    )
    step_bounds = np.column_stack([(lower[free] - x) / reach, (upper[free] - x) / reach]).clip(
        -1, 1
    )

    is_equality = program.is_equality[rows]
    values = np.concatenate([point.constraints[rows], -point.constraints[rows][is_equality]])
    costs, effects = effects[0], np.vstack([effects[1:], -effects[1:][is_equality]])
    # Dividing by the response to all the sizes at once makes any constraint a ratio.
    scales = sum(abs(column.slopes[1:]).sum(axis=1) for column in columns[-1:]) + np.zeros(
        len(rows)
    )
    scales = np.concatenate([scales, scales[is_equality]])
    scales = np.where((scales > 0) & ((scales < 0.05) | (scales > 20)), scales, 1.0)
    worst = np.zeros((len(allowed) + len(free), len(values)))
    movers = np.concatenate([candidates[:, 0], len(allowed) + np.arange(len(free))])
    np.maximum.at(
        worst,
        movers,
        np.hstack([effects[:, : len(candidates)], abs(effects[:, len(candidates) :])]).T,
    )
    may_bind = values + worst.sum(axis=0) > 0
    return LinearModel(
        candidates,
        costs,
        (values / scales)[may_bind],
        (effects / scales[:, None])[may_bind],
        step_bounds,
        owners[free],
    )


def _compute_effects(columns: list[Column], candidates: Indices, rows: slice) -> Array:
    """Return the effects of changes on some functions, shaped (functions, candidates).

    The terms of an element are taken as one product of powers of its positive columns. That is
    exact for a weight, and for the stresses and displacements of a determinate structure.
    """
    shape = len(columns[0].slopes[rows]), len(candidates)
    linear, logarithmic, sizes = np.zeros((3, *shape))
    for column in columns:
        inside = (candidates[:, 0] >= column.elements.start) & (
            candidates[:, 0] < column.elements.stop
        )
        own, catalogs = candidates[inside, 0] - column.elements.start, candidates[inside, 1]
        slopes, steps = column.slopes[rows][:, own], column.steps[own, catalogs]
        (logarithmic if column.is_logarithmic else linear)[:, inside] += slopes * steps
        if column.is_logarithmic:
            sizes[:, inside] = np.maximum(sizes[:, inside], abs(slopes) * (steps != 0))
    powers = np.divide(logarithmic, sizes, out=np.zeros(shape), where=sizes > 0)
    return linear + sizes * np.expm1(np.minimum(powers, 10.0))


def _choose_neighbours(
    columns: list[Column], changes: Indices, shape: tuple[int, ...], rng: np.random.Generator
) -> Indices:
    """Return the changes that are nearest by their columns, on either side by their cost."""
    costs, distances = np.full((2, *shape), np.nan)
    costs[tuple(changes.T)] = _compute_effects(columns, changes, slice(0, 1))[0]
    distances[tuple(changes.T)] = 0.0
    for column in columns:
        steps = abs(column.steps)
        if not column.is_logarithmic:
            steps = steps / (np.nanmax(steps) or 1.0)
        distances[column.elements, : steps.shape[1]] += steps
    is_chosen = np.zeros(shape, bool)
    for is_side in costs < 0, costs >= 0:
        ranked = np.where(is_side, distances, np.nan)
        nearest = np.argsort(ranked, axis=1, kind="stable")[:, : NEIGHBOURS // 2]
        np.put_along_axis(is_chosen, nearest, True, axis=1)
    is_chosen &= ~np.isnan(distances)
    is_chosen[rng.permutation(len(is_chosen))[MAX_ELEMENTS:]] = False
    return np.argwhere(is_chosen)
