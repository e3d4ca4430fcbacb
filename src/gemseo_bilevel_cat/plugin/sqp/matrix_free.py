"""Sequential convex programming that only multiplies by the constraints' Jacobian."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from scipy.optimize import Bounds, minimize

from gemseo_bilevel_cat.plugin.sqp.program import straighten

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from gemseo_bilevel_cat.plugin.sqp.program import Point, Program

    Array = NDArray[np.float64]


def minimize_matrix_free(program, precision, tolerances):
    raise NotImplementedError
