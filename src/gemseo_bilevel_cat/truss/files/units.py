"""Catch a table whose headers state other units than the problem's. Nothing is converted."""

from __future__ import annotations

import math
import re
from typing import TYPE_CHECKING

from gemseo_bilevel_cat.truss.errors import ProblemError

if TYPE_CHECKING:
    from collections.abc import Mapping

_SIZES = {
    **{"mm": 1e-3, "cm": 1e-2, "dm": 0.1, "m": 1.0, "in": 0.0254, "ft": 0.3048},
    **{"n": 1.0, "dan": 10.0, "kn": 1e3, "mn": 1e6, "lbf": 4.448222, "kip": 4448.222},
    **{"g": 1e-3, "kg": 1.0, "t": 1e3, "tonne": 1e3, "lb": 0.4535924, "lbm": 0.4535924},
    **{"pa": 1.0, "kpa": 1e3, "mpa": 1e6, "gpa": 1e9},
    **{"psi": 6894.757, "ksi": 6894757.0, "msi": 6894757e3},
}

_STRESS = {"force": 1, "length": -2}
_POWERS = {
    "density": {"mass": 1, "length": -3},
    "young_modulus": _STRESS,
    "tension_limit": _STRESS,
    "compression_limit": _STRESS,
    "area": {"length": 2},
    "inertia": {"length": 4},
    **{
        key: {"length": 1}
        for key in ("height", "width", "diameter", "thickness", "flange_thickness")
    },
}


def check_units(stated: Mapping[str, str], units: Mapping[str, object], where: str) -> None:
    """Refuse columns whose units contradict those of the problem, or one another.

    Units that are not recognized are taken on trust.

    Args:
        stated: The unit in the header of each column.
        units: The problem's ``units``.
        where: The table.

    Raises:
        ProblemError: On a contradiction.
    """
    sizes = {name: _SIZES.get(str(unit).lower(), math.nan) for name, unit in units.items()}
    if str(units.get("force")).lower() == "lb":
        sizes["force"] = _SIZES["lbf"]
    seen: dict[tuple[str, ...], tuple[str, float]] = {}
    for key, unit in stated.items():
        size = _measure(unit)
        if key not in _POWERS or math.isnan(size):
            continue
        powers = _POWERS[key]
        expected = math.prod(sizes.get(name, math.nan) ** power for name, power in powers.items())
        if abs(size / expected - 1) > 1e-3:
            raise ProblemError(
                f"{where}: {key} is in {unit}, but the problem is in "
                f"{' and '.join(str(units[name]) for name in powers)}. Nothing is converted: "
                f"multiply the column by {size / expected:.6g} and correct its header."
            )
        base = size ** (1 / powers["length"]) if len(powers) == 1 else size
        other, other_base = seen.setdefault(tuple(powers), (key, base))
        if abs(base / other_base - 1) > 1e-3:
            raise ProblemError(
                f"{where}: {key} is in {unit}, but {other} is in {stated[other]}. "
                "Nothing is converted: use one consistent set of units."
            )


def _measure(unit: str) -> float:
    """Return the size in SI of a unit such as ``kg/m³``, or NaN."""
    text = re.sub(r"[\s^*\[\]()]", "", unit.lower().translate(str.maketrans("²³⁴", "234")))
    match = re.fullmatch(r"([a-z]+)([234]?)(?:/([a-z]+)([234]?))?", text)
    # Pounds over an area are a force, and over a volume a mass.
    if not match or text.startswith(("lb/in2", "lb/ft2")):
        return math.nan
    size = _SIZES.get(match[1], math.nan) ** int(match[2] or 1)
    return size / _SIZES.get(match[3], math.nan) ** int(match[4] or 1) if match[3] else size
