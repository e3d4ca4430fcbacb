"""The four limits on the stress in a bar (section 4 of the paper)."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from collections.abc import Mapping

    from numpy.typing import NDArray

    from gemseo_bilevel_cat.truss.model import Truss

    Array = NDArray[np.float64]

SIGNS = {"tension": 1.0, "compression": -1.0, "euler_buckling": -1.0, "local_buckling": -1.0}
"""The sign of the stresses that each limit bounds."""


def compute_allowables(truss: Truss, inputs: Mapping[str, Array]) -> dict[str, Array]:
    """Return the magnitude of the stress that each limit allows, shaped (bars,).

    Args:
        truss: The truss.
        inputs: The area and the catalog properties, shaped (elements,).
    """
    elements = truss.bar_elements
    euler = np.pi**2 * inputs["young_modulus"] * inputs["inertia_factor"] * inputs["area"]
    return {
        "tension": inputs["tension_limit"][elements],
        "compression": inputs["compression_limit"][elements],
        "euler_buckling": euler[elements] / truss.lengths**2,
        "local_buckling": compute_local_buckling_stresses(inputs)[elements],
    }


def compute_local_buckling_stresses(properties: Mapping[str, Array]) -> Array:
    """Return the stresses at which the walls of profiles buckle, whatever their areas."""
    plate = 4 * np.pi**2 / (12 * (1 - properties["poisson_ratio"] ** 2))
    return plate * properties["young_modulus"] * properties["local_buckling_factor"]


def compute_ratios(stresses: Array, allowables: Mapping[str, Array]) -> dict[str, Array]:
    """Return the ratios of the stresses to each limit, shaped (load cases, bars)."""
    return {name: stresses * (sign / allowables[name]) for name, sign in SIGNS.items()}
