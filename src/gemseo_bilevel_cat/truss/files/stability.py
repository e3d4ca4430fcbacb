"""Find the mechanisms of a truss, and say which nodes move.

A motion is a mechanism when it turns bars without stretching them. The measure is the norm of
the bars' elongations over that of the relative displacements of their ends: the angle by which
the bars would have to be turned for the truss to be exactly singular. It has no unit and no
preferred axis. The smallest eigenvalue of the stiffness cannot serve: for a sound cantilever of
n blocks it falls as 1/n⁴, below that of a mechanism with rounded coordinates, whereas this
angle falls as 1/n.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from gemseo_bilevel_cat.truss.errors import ProblemError
from gemseo_bilevel_cat.truss.files.names import list_names

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from gemseo_bilevel_cat.truss.model import Truss

# Coordinates rounded to six digits turn a bar by less.
_ANGLE = 1e-5
# A stiffness below this, beside a bar's, is lost in round-off: a cantilever of 9,000 blocks.
_LEAST_STIFFNESS = 5e-16
_MODES = 12
_ITERATIONS = 4
_SHOWN = 6


def check_stability(truss: Truss, held: NDArray[np.float64]) -> None:
    """Refuse a truss that can move without stretching a bar.

    Args:
        truss: The truss.
        held: The projectors on the held directions, shaped (nodes, dimension, dimension).

    Raises:
        ProblemError: If a support is missing or there is a mechanism.
    """
    _check_translations(truss, held)
    modes = _find_mechanisms(truss)
    if not modes.shape[1]:
        return
    motions = (truss.free_directions @ modes).reshape(*truss.coordinates.shape, -1)
    directions, sizes, _ = np.linalg.svd(motions, full_matrices=False)
    # What moves a thousand times less than the rest is the trace of round-off.
    moves = sizes > 1e-3 * sizes.max()
    nodes: dict[str, list[str]] = {}
    for i in np.flatnonzero(moves[:, 0]):
        nodes.setdefault(_describe(directions[i][:, moves[i]]), []).append(truss.node_names[i])
    parts = [f"{_name_nodes(names)} {direction}" for direction, names in nodes.items()]
    if len(parts) > _SHOWN:
        others = [name for names in list(nodes.values())[_SHOWN:] for name in names]
        parts[_SHOWN:] = [f"{_name_nodes(others)} in other directions"]
    raise ProblemError(
        f"The truss is a mechanism: without stretching any bar, it can move {'; '.join(parts)}. "
        "Add a bar or a support against this motion."
    )


def _check_translations(truss: Truss, held: NDArray[np.float64]) -> None:
    """Refuse a connected part that slides as a whole, which turns no bar."""
    from scipy.sparse.csgraph import connected_components

    ends = truss.bar_nodes
    links = sparse.csr_matrix((np.ones(len(ends)), tuple(ends.T)), shape=(len(held), len(held)))
    count, parts = connected_components(links, directed=False)
    totals = np.zeros((count, *held.shape[1:]))
    np.add.at(totals, parts, held)
    stiffnesses, directions = np.linalg.eigh(totals)
    for part in np.flatnonzero(stiffnesses[:, 0] < _ANGLE**2):
        names = [truss.node_names[i] for i in np.flatnonzero(parts == part)]
        direction = _describe(directions[part][:, stiffnesses[part] < _ANGLE**2])
        raise ProblemError(
            f"A support is missing, so the truss is a mechanism: it can move {_name_nodes(names)} "
            f"together {direction}. Add a support against this motion."
        )


def _find_mechanisms(truss: Truss) -> NDArray[np.float64]:
    """Return motions that stretch no bar, shaped (unknowns, motions).

    Where there are more than are sought, these are random mixtures of them all, so every node
    that can move does.

    Raises:
        ProblemError: If round-off leaves the question open.
    """
    from scipy.sparse.linalg import splu

    free, ends = truss.free_directions, truss.bar_nodes
    unknowns = free.shape[1]
    if not unknowns:
        return np.zeros((0, 0))
    incidence = sparse.csr_array(
        (np.tile([-1.0, 1.0], len(ends)), (np.arange(len(ends)).repeat(2), ends.ravel())),
        shape=(len(ends), len(truss.node_names)),
    )
    stretch = truss.compatibility @ free
    relative = sparse.kron(incidence, sparse.eye_array(truss.dimension), format="csr") @ free
    metric = relative.T @ relative
    # The shifts keep the matrix of a mechanism positive through the round-off of factorization.
    shifted = stretch.T @ stretch + _ANGLE**2 * metric + 1e-14 * sparse.eye_array(unknowns)
    factors = splu(
        sparse.csc_matrix(shifted), "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True}
    )
    modes = np.random.default_rng(0).standard_normal((unknowns, min(_MODES, unknowns)))
    for _ in range(_ITERATIONS):
        modes, _ = np.linalg.qr(factors.solve(metric @ modes))
    # The angles come from the elongations themselves, since their squares drown in round-off.
    _, sizes, mixtures = np.linalg.svd(relative @ modes, full_matrices=False)
    modes = modes @ mixtures.T / sizes
    padded = np.vstack([stretch @ modes, np.zeros((_MODES, modes.shape[1]))])
    _, angles, mixtures = np.linalg.svd(padded, full_matrices=False)
    modes = modes @ mixtures.T
    if angles[-1] >= _ANGLE and (angles**2 < _LEAST_STIFFNESS * (modes**2).sum(axis=0)).any():
        node = np.abs(free @ modes[:, -1]).argmax() // truss.dimension
        raise ProblemError(
            f"The truss is a mechanism, or too slender to analyse: its stiffness at node "
            f"{truss.node_names[node]!r} is lost in round-off. Add supports along it."
        )
    return modes[:, angles < _ANGLE]


def _name_nodes(names: list[str]) -> str:
    return f"node{'s' * (len(names) > 1)} {list_names(names)}"


def _describe(basis: NDArray[np.float64]) -> str:
    """Word the directions spanned by orthonormal columns."""
    dimension, count = basis.shape
    if count == dimension:
        return "in any direction"
    if count == 1:
        return f"along {format_direction(basis[:, 0])}"
    return f"in the plane normal to {format_direction(np.cross(*basis.T))}"


def format_direction(vector: NDArray[np.float64]) -> str:
    """Return the name of an axis, or else the components of a unit vector."""
    vector = vector.round(3)
    (axes,) = np.nonzero(vector)
    if len(axes) == 1:
        return "xyz"[axes[0]]
    return f"({', '.join(f'{x + 0:g}' for x in vector * np.sign(vector[axes[0]]))})"
