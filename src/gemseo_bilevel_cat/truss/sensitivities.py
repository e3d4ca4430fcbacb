"""The Jacobians of an analysis, as matrices or as operators that never form one."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from gemseo.core.derivatives.jacobian_operator import JacobianOperator

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from gemseo_bilevel_cat.truss.analysis import Equilibrium

    Array = NDArray[np.float64]

POWERS = {"area": (1.0, 1.0), "young_modulus": (1.0, 0.0), "density": (0.0, 1.0)}
"""The exponents of each input in the axial stiffness and in the mass of a bar."""


class AnalysisJacobian(JacobianOperator):
    """The derivatives of the displacements or axial forces with respect to one input.

    A product with it is a direct sensitivity and one with its transpose an adjoint
    sensitivity. Either costs one back-substitution per load case.
    """

    def __init__(
        self, state: Equilibrium, output_name: str, input_name: str, input_value: Array
    ) -> None:
        self._state = state
        self._gives_forces = output_name == "axial_forces"
        self._stiffening, self._weighting = POWERS[input_name]
        self._inverse = 1 / input_value[:, None]
        output = state.axial_forces if self._gives_forces else state.displacements
        super().__init__(np.dtype(float), (output.size, input_value.size))

    @property
    def real(self) -> AnalysisJacobian:
        """Itself: GEMSEO's wrapper would lose the products with several columns at once."""
        return self

    def toarray(self) -> Array:
        """Return the dense matrix."""
        state = self._state
        structure = state.structure
        if self._gives_forces or structure.has_gravity:
            return self._matmat(np.eye(self.shape[1]))
        # One block of solutions, K⁻¹Bᵀ, serves every load case.
        by_bar = (state.influences * state.axial_forces[:, None, :]).reshape(self.shape[0], -1)
        return (-self._stiffening * self._inverse * (structure.grouping @ by_bar.T)).T

    def _matvec(self, x: Array) -> Array:
        return self._matmat(x.reshape(-1, 1))

    def _rmatvec(self, x: Array) -> Array:
        return self._rmatmat(x.reshape(-1, 1))

    def _matmat(self, x: Array) -> Array:
        state = self._state
        truss = state.structure.truss
        relative = (x * self._inverse)[truss.bar_elements]
        stiffening = self._stiffening * relative
        changes = state.differentiate(stiffening, self._weighting * relative)
        if self._gives_forces:
            elongations = np.array([truss.compatibility @ change for change in changes])
            changes = state.axial_stiffnesses[:, None] * elongations
            changes += state.axial_forces[:, :, None] * stiffening
        return changes.reshape(self.shape[0], -1)

    def _rmatmat(self, x: Array) -> Array:
        state = self._state
        seeds = x.reshape(len(state.axial_forces), -1, x.shape[1])
        explicit = 0.0
        if self._gives_forces:
            explicit = np.einsum("cb,cbk->bk", state.axial_forces, seeds)
            equilibrium = state.structure.truss.compatibility.T
            seeds = np.array([equilibrium @ (state.axial_stiffnesses[:, None] * s) for s in seeds])
        stiffening, weighting = state.differentiate_adjoint(seeds)
        by_bar = self._stiffening * (stiffening + explicit) + self._weighting * weighting
        return self._inverse * (state.structure.grouping @ by_bar)
