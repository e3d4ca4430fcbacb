"""The paper's materials, profiles and test cases, as the content of problem files."""

from __future__ import annotations

import math
import re
from typing import TYPE_CHECKING, Any

from gemseo_bilevel_cat.truss.errors import ProblemError
from gemseo_bilevel_cat.truss.files.limits import MAX_BARS
from gemseo_bilevel_cat.truss.files.names import suggest
from gemseo_bilevel_cat.truss.files.profiles import measure_shape

if TYPE_CHECKING:
    from collections.abc import Iterable, Mapping, Sequence

_TEN_BAR_LIMITS = {f"ten-bar-{limit}mm": limit for limit in (17, 18, 19, 20, 22)}

CASE_NAMES = (
    "three-bar",
    *_TEN_BAR_LIMITS,
    *(f"cantilever-{bars}" for bars in range(5, 55, 5)),
    "dome-120",
    "dome-120-wide",
)
"""The names of the built-in cases; a cantilever may have any other multiple of 5 bars."""

_PROPERTIES = ("density", "young_modulus", "poisson_ratio", "tension_limit", "compression_limit")

MATERIALS: Mapping[str, Mapping[str, float]] = {
    "AL2139": dict(zip(_PROPERTIES, (2.8e-6, 71000, 0.3, 150, 200), strict=True)),
    "AL2024": dict(zip(_PROPERTIES, (2.77e-6, 74000, 0.33, 160, 210), strict=True)),
    "TA6V": dict(zip(_PROPERTIES, (4.43e-6, 110000, 0.33, 1100, 860), strict=True)),
}
"""The paper's materials, in mm, N and kg."""


def _get_profile(shape: str, web: float, width: float) -> dict[str, float]:
    """Return the paper's factors, for walls of 5: the strong axis, and buckling of the web."""
    height = web + (5 if shape == "T" else 10)
    section = measure_shape(shape, height, width, 5, 5)
    return {
        "inertia_factor": round(max(section.inertias) / section.area**2, 6),
        "local_buckling_factor": round((5 / web) ** 2, 8),
    }


PROFILES: Mapping[str, Mapping[str, float]] = {
    "I": _get_profile("I", web=50, width=40),
    "T": _get_profile("T", web=50, width=40),
    "C": _get_profile("C", web=30, width=30),
}
"""The paper's profiles. It gives no proportions for the T and the C: these are assumed."""


def get_case(name: str) -> dict[str, Any]:
    """Return a built-in case, which can be edited and passed to `build_truss`.

    Args:
        name: One of `CASE_NAMES`, or ``cantilever-N`` for N bars, a multiple of 5.

    Raises:
        ProblemError: If there is no such case.
    """
    if name == "three-bar":
        case = _get_three_bar()
    elif name in _TEN_BAR_LIMITS:
        case = _get_ten_bar(_TEN_BAR_LIMITS[name])
    elif name in {"dome-120", "dome-120-wide"}:
        case = _get_dome(wide=name.endswith("wide"))
    elif match := re.fullmatch(r"cantilever-(\d{1,12})", name):
        case = _get_cantilever(int(match[1]))
    else:
        raise ProblemError(f"There is no built-in case {name!r}. {suggest(name, CASE_NAMES)}")
    return {"name": name, "units": {"length": "mm", "force": "N", "mass": "kg"}, **case}


def _get_three_bar() -> dict[str, Any]:
    case = {
        **_combine(MATERIALS, {"I": PROFILES["I"]}),
        "area_bounds": [100, 2000],
        **_number([[-1000, 1000], [0, 1000], [1000, 1000], [0, 0]], [(1, 4), (2, 4), (3, 4)]),
        "supports": dict.fromkeys("123", "xy"),
        "load_cases": {"main": {"forces": {"4": [0, -200000]}}},
        "displacement_limits": [{"nodes": ["4"], "axes": "y", "min": -1}],
    }
    for bar, catalog in zip(case["bars"].values(), case["catalogs"], strict=True):
        bar["start"] = catalog
    return case


def _get_ten_bar(limit: float) -> dict[str, Any]:
    bars = [(1, 3), (3, 5), (2, 4), (4, 6), (3, 4), (5, 6), (1, 4), (2, 3), (3, 6), (4, 5)]
    return {
        **_combine(["AL2139", "TA6V"], {"I": PROFILES["I"]}),
        "area_bounds": [100, 2000],
        **_number(_get_block_nodes(2), bars),
        "supports": dict.fromkeys("12", "xy"),
        "load_cases": {"main": {"forces": {"6": [0, -100000]}}},
        "displacement_limits": [{"nodes": ["6"], "axes": "y", "min": -limit}],
    }


def _get_cantilever(bar_count: int) -> dict[str, Any]:
    if bar_count % 5 or not 0 < bar_count <= MAX_BARS:
        raise ProblemError(
            f"A cantilever cannot have {bar_count} bars: give a multiple of 5, up to {MAX_BARS:,}."
        )
    nodes = _get_block_nodes(bar_count // 5)
    block = [(1, 3), (2, 4), (3, 4), (1, 4), (2, 3)]
    bars = [(i + shift, j + shift) for shift in range(0, len(nodes) - 2, 2) for i, j in block]
    return {
        **_combine(["AL2139", "AL2024"], {"I": PROFILES["I"]}),
        "area_bounds": [100, 3000],
        **_number(nodes, bars),
        "supports": dict.fromkeys("12", "xy"),
        "load_cases": {"main": {"forces": {str(len(nodes)): [0, -30000]}}},
    }


def _get_dome(wide: bool) -> dict[str, Any]:
    nodes: list[list[float]] = [[0, 0, 7000]]
    for count, radius, height in ((12, 6940, 5850), (24, 12500, 3000), (12, 15890, 0)):
        for i in range(count):
            angle = 2 * math.pi * i / count
            # Adding zero turns -0.0 into 0.0.
            nodes.append([*(round(radius * f(angle), 6) + 0 for f in (math.cos, math.sin)), height])
    inner, middle, outer = range(2, 14), range(14, 38), range(38, 50)
    bars = [(1, node) for node in inner]
    for ring in (inner, middle):
        bars += [(node, ring[(i + 1) % len(ring)]) for i, node in enumerate(ring)]
    for ring in (inner, outer):
        bars += [(node, middle[2 * i + side]) for i, node in enumerate(ring) for side in (-1, 1)]
    for ring in (inner, outer):
        bars += [(node, middle[2 * i]) for i, node in enumerate(ring)]
    loads = {1: 60000} | dict.fromkeys(inner, 30000) | dict.fromkeys(middle, 10000)
    if wide:
        profiles = {f"I{web}": _get_profile("I", web, 0.8 * web) for web in range(20, 360, 10)}
        catalogs = _combine(MATERIALS, profiles)
    else:
        catalogs = _combine(["AL2139", "AL2024"], {name: PROFILES[name] for name in "IC"})
    limited = ["1"] if wide else list(map(str, loads))
    return {
        **catalogs,
        "area_bounds": [100, 6000],
        **_number(nodes, bars),
        "supports": {str(node): "xyz" for node in outer},
        "load_cases": {"main": {"forces": {str(n): [0, 0, -load] for n, load in loads.items()}}},
        "displacement_limits": [{"nodes": limited, "axes": "z", "min": -10}],
    }


def _get_block_nodes(blocks: int) -> list[list[float]]:
    return [[1000 * i, y] for i in range(blocks + 1) for y in (1000, 0)]


def _combine(
    materials: Iterable[str], profiles: Mapping[str, Mapping[str, float]]
) -> dict[str, Any]:
    """Return copies of materials and profiles, with a catalog for each pair."""
    return {
        "materials": {name: dict(MATERIALS[name]) for name in materials},
        "profiles": {name: dict(profile) for name, profile in profiles.items()},
        "catalogs": {
            f"{material}-{profile}": {"material": material, "profile": profile}
            for material in materials
            for profile in profiles
        },
    }


def _number(nodes: Sequence[list[float]], bars: Sequence[tuple[int, int]]) -> dict[str, Any]:
    """Return nodes and bars named by their positions, from 1."""
    return {
        "nodes": {str(i): node for i, node in enumerate(nodes, 1)},
        "bars": {str(i): {"nodes": list(map(str, ends))} for i, ends in enumerate(bars, 1)},
    }
