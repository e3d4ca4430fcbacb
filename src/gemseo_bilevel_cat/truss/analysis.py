"""Linear static analysis by the direct stiffness method."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from gemseo_bilevel_cat.truss.limits import compute_allowables, compute_ratios
from gemseo_bilevel_cat.truss.stiffness import Factorization, Stiffness

if TYPE_CHECKING:
    from numpy.typing import ArrayLike, NDArray

    from gemseo_bilevel_cat.truss.model import Truss

    Array = NDArray[np.float64]


class Structure:
    """What all the analyses of a truss share."""

    def __init__(self, truss: Truss) -> None:
        self.truss = truss
        self.stiffness = Stiffness(truss)
        n_cases, n_nodes, _ = truss.forces.shape
        n_bars = len(truss.bar_names)
        self.reduction = sparse.csr_array(self.stiffness.expansion.T)
        """The matrix from nodal forces to forces on the unknowns."""
        self.loads = self.reduction @ truss.forces.reshape(n_cases, -1).T
        """The applied forces, shaped (unknowns, load cases)."""
        self.has_gravity = bool(truss.gravity.any())
        lumping = sparse.csr_array(
            (np.full(2 * n_bars, 0.5), (truss.bar_nodes.ravel(), np.repeat(np.arange(n_bars), 2))),
            shape=(n_nodes, n_bars),
        )
        self.self_weights = [
            sparse.csr_array(self.reduction @ sparse.kron(lumping, gravity[:, None]))
            for gravity in (truss.gravity if self.has_gravity else ())
        ]
        """For each load case, the matrix from the bars' masses to forces; empty without gravity."""
        self.grouping = sparse.csr_array(
            (np.ones(n_bars), (truss.bar_elements, np.arange(n_bars))),
            shape=(len(truss.element_names), n_bars),
        )
        """The matrix that sums over the bars of each element."""


class Equilibrium:
    """The truss under all its load cases, for an area, a modulus and a density per element."""

    def __init__(self, structure: Structure, areas: Array, moduli: Array, densities: Array) -> None:
        truss = structure.truss
        self.structure = structure
        self.axial_stiffnesses = (moduli * areas)[truss.bar_elements] / truss.lengths
        """k = E·a/L, shaped (bars,)."""
        self.masses = (densities * areas)[truss.bar_elements] * truss.lengths
        self.factorization = Factorization(structure.stiffness, self.axial_stiffnesses)
        loads = structure.loads.copy()
        for case, self_weight in enumerate(structure.self_weights):
            loads[:, case] += self_weight @ self.masses
        unknowns = self.factorization.solve(loads)
        self.displacements = (structure.stiffness.expansion @ unknowns).T
        """u, shaped (load cases, degrees of freedom)."""
        self.elongations = (structure.stiffness.compatibility @ unknowns).T
        """e, shaped (load cases, bars)."""
        self.axial_forces = self.elongations * self.axial_stiffnesses
        """Φ, positive in tension, shaped (load cases, bars)."""

    @cached_property
    def influences(self) -> Array:
        """K⁻¹Bᵀ, dense, shaped (degrees of freedom, bars): for small trusses only."""
        stiffness = self.structure.stiffness
        return stiffness.expansion @ self.factorization.solve(stiffness.equilibrium.toarray())

    def differentiate(self, stiffening: Array, weighting: Array) -> Array:
        """Return changes of the displacements by the direct method.

        Args:
            stiffening: Relative changes of the axial stiffnesses, shaped (bars, columns).
            weighting: Relative changes of the masses, of the same shape.

        Returns:
            The changes, shaped (load cases, degrees of freedom, columns).
        """
        structure = self.structure
        n_cases, n_columns = len(self.axial_forces), stiffening.shape[1]
        forces = self.axial_forces.T[:, :, None] * -stiffening[:, None, :]
        loads = structure.stiffness.equilibrium @ forces.reshape(len(forces), -1)
        for case, self_weight in enumerate(structure.self_weights):
            columns = slice(case * n_columns, (case + 1) * n_columns)
            loads[:, columns] += self_weight @ (self.masses[:, None] * weighting)
        changes = structure.stiffness.expansion @ self.factorization.solve(loads)
        return changes.reshape(-1, n_cases, n_columns).transpose(1, 0, 2)

    def differentiate_adjoint(self, seeds: Array) -> tuple[Array, Array]:
        """Return derivatives of weighted sums of the displacements by the adjoint method.

        Args:
            seeds: The weights, shaped (load cases, degrees of freedom, columns).

        Returns:
            The derivatives with respect to the logarithms of the axial stiffnesses and of the
            masses, both shaped (bars, columns).
        """
        structure = self.structure
        n_cases, n_dofs, n_columns = seeds.shape
        loads = structure.reduction @ seeds.transpose(1, 0, 2).reshape(n_dofs, -1)
        adjoints = self.factorization.solve(loads)
        elongations = (structure.stiffness.compatibility @ adjoints).reshape(-1, n_cases, n_columns)
        stiffening = -np.einsum("cb,bck->bk", self.axial_forces, elongations)
        weighting = np.zeros_like(stiffening)
        for case, self_weight in enumerate(structure.self_weights):
            adjoint = adjoints[:, case * n_columns : (case + 1) * n_columns]
            weighting += self.masses[:, None] * (self_weight.T @ adjoint)
        return stiffening, weighting


@dataclass(frozen=True, eq=False)
class Response:
    """How a design of a truss responds to its load cases."""

    masses: Array
    """The masses of the bars, shaped (bars,)."""

    displacements: Array
    """The displacements, shaped (load cases, nodes, dimension)."""

    axial_forces: Array
    """The axial forces, positive in tension, shaped (load cases, bars)."""

    stresses: Array
    """The axial stresses, shaped (load cases, bars)."""

    ratios: dict[str, Array]
    """The ratios of responses to their limits, at most 1 in a feasible design.

    ``tension``, ``compression``, ``euler_buckling`` and ``local_buckling`` are shaped
    (load cases, bars), and ``displacement`` (load cases, limits).
    """

    @property
    def weight(self) -> float:
        """The sum of the masses."""
        return float(self.masses.sum())


def analyse(truss: Truss, choices: ArrayLike, areas: ArrayLike) -> Response:
    """Analyse one design of a truss.

    Args:
        truss: The truss.
        choices: The catalog of each element, as positions or as labels.
        areas: The area of each element.

    Returns:
        The response in every load case.

    Raises:
        ValueError: If there is not one catalog and one positive area per element.
    """
    choices, areas = np.asarray(choices), np.asarray(areas, float)
    n_elements = len(truss.element_names)
    is_positive = ((areas > 0) & (areas < np.inf)).all()
    if choices.shape != (n_elements,) or areas.shape != (n_elements,) or not is_positive:
        msg = f"Give one catalog and one positive area for each of the {n_elements} elements."
        raise ValueError(msg)
    table = truss.catalogs.select_dtypes("number")
    positions = choices if choices.dtype.kind in "iu" else table.index.get_indexer(choices)
    for element in np.flatnonzero((positions < 0) | (positions >= len(table))):
        msg = (
            f"The choice {choices.tolist()[element]!r} of element {truss.element_names[element]!r} "
            f"is not a catalog; give a label, or a position from 0 to {len(table) - 1}."
        )
        raise ValueError(msg)
    rows = table.iloc[positions]
    inputs = {name: rows[name].to_numpy(float) for name in rows} | {"area": areas}
    state = Equilibrium(Structure(truss), areas, inputs["young_modulus"], inputs["density"])
    stresses = state.axial_forces / areas[truss.bar_elements]
    ratios = compute_ratios(stresses, compute_allowables(truss, inputs))
    ratios["displacement"] = state.displacements[:, truss.limited_dofs] / truss.displacement_limits
    displacements = state.displacements.reshape(truss.forces.shape)
    return Response(state.masses, displacements, state.axial_forces, stresses, ratios)
