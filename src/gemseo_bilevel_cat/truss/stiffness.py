"""Assembly and factorization of the stiffness matrix."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse
from scipy.linalg import solve_triangular
from scipy.linalg.lapack import dpbtrf, dpbtrs
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.sparse.linalg import splu

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from gemseo_bilevel_cat.truss.model import Truss

    Array = NDArray[np.float64]

MAX_BAND_ENTRIES = 30_000_000
"""Past this storage (a hub joined to most nodes, say), a general sparse LU takes over."""

MAX_BLOCK_ENTRIES = 4_000_000
"""The size of a block of right-hand sides solved at once."""

SINGULAR = "The stiffness matrix is singular: check that areas and moduli are positive."


class Stiffness:
    """The pattern of K = Bᵀ diag(k) B, renumbered to a narrow band.

    On trusses LAPACK's banded Cholesky factorization beats SuperLU several times over.
    """

    def __init__(self, truss: Truss) -> None:
        free = sparse.csr_array(truss.free_directions)
        pattern = abs(truss.compatibility) @ abs(free)
        graph = sparse.csr_matrix(pattern.T @ pattern)
        order = reverse_cuthill_mckee(graph, symmetric_mode=True) if free.shape[1] else []

        self.expansion = sparse.csr_array(free[:, order])
        """The matrix from the unknowns to the degrees of freedom."""
        self.compatibility = sparse.csr_array(truss.compatibility @ self.expansion)
        """B, from the unknowns to the elongations."""
        self.compatibility.eliminate_zeros()
        self.equilibrium = sparse.csr_array(self.compatibility.T)
        """Bᵀ, from the axial forces to the forces on the unknowns."""

        bars, rows, columns, products = _pair_entries(self.compatibility)
        self.size = free.shape[1]
        self.bandwidth = int(np.max(rows - columns, initial=0))
        self.is_banded = self.size * (self.bandwidth + 1) <= MAX_BAND_ENTRIES
        self.bars, self.products = bars, products
        self.slots = columns * (self.bandwidth + 1) + rows - columns
        """Where each term of K's lower triangle goes in LAPACK's band storage."""
        self.multiplicities = np.where(rows == columns, 1.0, 2.0)


class Factorization:
    """K factorized for given axial stiffnesses, shared by load cases and sensitivities."""

    def __init__(self, stiffness: Stiffness, axial_stiffnesses: Array) -> None:
        self._stiffness = stiffness
        if not stiffness.is_banded:
            matrix = stiffness.equilibrium * axial_stiffnesses @ stiffness.compatibility
            try:
                self._lu = splu(sparse.csc_array(matrix))
            except RuntimeError as error:
                raise np.linalg.LinAlgError(SINGULAR) from error
            return
        band = np.bincount(
            stiffness.slots,
            stiffness.products * axial_stiffnesses[stiffness.bars],
            stiffness.size * (stiffness.bandwidth + 1),
        ).reshape(stiffness.size, stiffness.bandwidth + 1)
        self._band, info = dpbtrf(band.T, lower=1, overwrite_ab=1)
        if info:
            raise np.linalg.LinAlgError(SINGULAR)

    def solve(self, loads: Array) -> Array:
        """Return K⁻¹·loads, for loads shaped (unknowns, columns)."""
        if not loads.size:
            return loads
        if self._stiffness.is_banded:
            return dpbtrs(self._band, loads, lower=1)[0]
        return self._lu.solve(loads)

    def compute_flexibilities(self) -> Array:
        """Return h = bᵀK⁻¹b for each bar: its elongation under a unit pair of end forces."""
        stiffness = self._stiffness
        if not stiffness.is_banded:
            return self.compute_compliances(stiffness.equilibrium)
        terms = self._invert_band().ravel()[stiffness.slots]
        terms *= stiffness.products * stiffness.multiplicities
        n_bars = stiffness.compatibility.shape[0]
        return np.asarray(np.bincount(stiffness.bars, terms, n_bars), float)

    def compute_compliances(self, loads: sparse.sparray) -> Array:
        """Return fᵀK⁻¹f for each column f of a sparse matrix, a block at a time."""
        loads = sparse.csc_array(loads)
        step = max(1, MAX_BLOCK_ENTRIES // max(1, loads.shape[0]))
        blocks = (loads[:, i : i + step].toarray() for i in range(0, loads.shape[1], step))
        return np.concatenate([np.sum(block * self.solve(block), axis=0) for block in blocks])

    def _invert_band(self) -> Array:
        """Return the entries of K⁻¹ within the band, by Takahashi's recurrence on blocks."""
        size, width = self._stiffness.size, self._stiffness.bandwidth + 1
        factor, inverse = self._band.T, np.zeros((size, width))
        step = max(width, 32)
        following = np.empty((0, 0))
        for first in reversed(range(0, size, step)):
            count = min(step, size - first)
            height = count + len(following)
            columns = np.arange(count)[:, None]
            rows = columns + np.arange(width)
            panel = np.zeros((count + width + step, count))
            panel[rows, columns] = factor[first : first + count]
            pivot = solve_triangular(panel[:count], np.eye(count), lower=True)
            coupling = panel[count:height] @ pivot
            panel[count:height] = -following @ coupling
            following = pivot.T @ pivot - coupling.T @ panel[count:height]
            panel[:count] = following
            inverse[first : first + count] = panel[rows, columns]
        return inverse


def _pair_entries(
    matrix: sparse.csr_array,
) -> tuple[NDArray[np.intp], NDArray[np.intp], NDArray[np.intp], Array]:
    """Return the bar, row, column and value of each term of the lower triangle of Σ b·bᵀ."""
    counts = np.diff(matrix.indptr)
    used = np.arange(counts.max(initial=0)) < counts[:, None]
    indices, values = np.zeros(used.shape, np.intp), np.zeros(used.shape)
    indices[used], values[used] = matrix.indices, matrix.data
    lower = used[:, :, None] & used[:, None, :] & (indices[:, :, None] >= indices[:, None, :])
    bars, i, j = np.nonzero(lower)
    return bars, indices[bars, i], indices[bars, j], values[bars, i] * values[bars, j]
