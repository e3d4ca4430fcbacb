"""The directions in which each node is free to move."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from gemseo_bilevel_cat.truss.errors import ProblemError

if TYPE_CHECKING:
    from collections.abc import Sequence

    from numpy.typing import NDArray

# The angle within which a bar lies in a plane: coordinates typed to six digits stay inside it.
_FLAT = 1e-4


def get_axes(axes: str, dimension: int, where: str) -> list[int]:
    """Return the positions of axes such as ``"xy"``.

    Raises:
        ProblemError: If there is a z axis in two dimensions.
    """
    if dimension == 2 and "z" in axes:
        raise ProblemError(f"{where}: there is no axis z, since the nodes have 2 coordinates.")
    return ["xyz".index(axis) for axis in axes]


def get_projector(
    support: str | Sequence[Sequence[float]], dimension: int, where: str
) -> NDArray[np.float64]:
    """Return the projector on the directions that a support holds.

    Raises:
        ProblemError: If a direction is null or of another dimension.
    """
    if isinstance(support, str):
        directions = np.eye(dimension)[get_axes(support, dimension, where)]
        return directions.T @ directions
    if any(len(row) != dimension or np.linalg.norm(row) == 0 for row in support):
        raise ProblemError(f"{where}: a held direction is {dimension} numbers, not all zero.")
    directions = np.array(support) / np.linalg.norm(support, axis=1, keepdims=True)
    _, values, basis = np.linalg.svd(directions, full_matrices=False)
    basis = basis[values > _FLAT]
    projector = basis.T @ basis
    # Directions that amount to whole axes hold exactly those.
    return projector.round() if np.allclose(projector, projector.round(), 0, 1e-12) else projector


def get_nearest_axes(held: NDArray[np.float64]) -> NDArray[np.bool_]:
    """Return the held axes of each node; for a skew support, the nearest ones."""
    shares = np.diagonal(held, axis1=1, axis2=2)
    ranks = np.argsort(np.argsort(-shares, axis=1, kind="stable"), axis=1)
    return ranks < shares.sum(axis=1, keepdims=True).round()


def find_plane(
    coordinates: NDArray[np.float64], bar_nodes: NDArray[np.intp]
) -> tuple[NDArray[np.float64], float] | None:
    """Return the normal of a planar truss given in 3D and the angle it is known to, or None."""
    if coordinates.shape[1] == 2:
        return None
    spans = coordinates[bar_nodes[:, 1]] - coordinates[bar_nodes[:, 0]]
    cosines = spans / np.linalg.norm(spans, axis=1, keepdims=True)
    _, axes = np.linalg.eigh(cosines.T @ cosines)
    normal = axes[:, 0]
    if np.abs(normal).max() > 1 - 1e-15:
        normal = np.abs(normal).round()
    tilt = np.abs(cosines @ normal).max()
    points = coordinates[np.unique(bar_nodes)]
    is_line = np.abs(cosines @ axes[:, 1]).max() < _FLAT / 10
    size = np.linalg.norm(points - points.mean(axis=0), axis=1).max()
    if is_line or tilt > _FLAT or np.ptp(points @ normal) > _FLAT * size:
        return None
    return normal, 10 * tilt + 2e-6


def hold_plane(
    held: NDArray[np.float64],
    normal: NDArray[np.float64],
    tolerance: float,
    loads: NDArray[np.float64],
) -> NDArray[np.bool_]:
    """Hold the normal of a planar truss at every node, unless something pushes along it.

    Args:
        held: The projectors on the held directions, shaped (nodes, 3, 3), changed in place.
        normal: The normal of the plane.
        tolerance: The angle within which a load lies in the plane.
        loads: The loads, shaped (loads, nodes, 3).

    Returns:
        The nodes that a load, or the reaction of an oblique support, pushes out of the plane.
        If there are any, nothing is held.
    """
    free_part = normal - held @ normal
    loose = np.linalg.norm(free_part, axis=1) > tolerance
    oblique = np.linalg.norm(held @ normal, axis=1) > tolerance
    sideways = np.abs(loads @ normal) > tolerance * np.linalg.norm(loads, axis=2)
    pushed = loose & (oblique | sideways.any(axis=0))
    if not pushed.any():
        added = free_part[loose] / np.linalg.norm(free_part[loose], axis=1, keepdims=True)
        held[loose] += added[:, :, None] * added[:, None, :]
    return pushed


def get_free_directions(held: NDArray[np.float64]) -> sparse.csr_array:
    """Return an orthonormal basis of what is not held, shaped (degrees of freedom, unknowns)."""
    count, dimension, _ = held.shape
    bases = np.tile(np.eye(dimension), (count, 1, 1))
    shares = np.diagonal(held, axis1=1, axis2=2).copy()
    skew = (held != shares[:, :, None] * bases).any(axis=(1, 2))
    shares[skew], bases[skew] = np.linalg.eigh(held[skew])
    nodes, columns = np.nonzero(shares < 0.5)
    rows = nodes[:, None] * dimension + np.arange(dimension)
    basis = sparse.csr_array(
        (bases[nodes, :, columns].ravel(), (rows.ravel(), np.arange(len(nodes)).repeat(dimension))),
        shape=(count * dimension, len(nodes)),
    )
    basis.eliminate_zeros()
    return basis
