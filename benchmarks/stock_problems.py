"""More problems in stock sections: published ones, and reference trusses in round tubes."""

from __future__ import annotations

import math
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np

from benchmarks.harness import read_case

if TYPE_CHECKING:
    from collections.abc import Iterable

AISC_AREAS = (
    "0.111 0.141 0.196 0.25 0.307 0.391 0.442 0.563 0.602 0.766 0.785 0.994 1 1.228 1.266 1.457 "
    "1.563 1.62 1.8 1.99 2.13 2.38 2.62 2.63 2.88 2.93 3.09 3.13 3.38 3.47 3.55 3.63 3.84 3.87 "
    "3.88 4.18 4.22 4.49 4.59 4.8 4.97 5.12 5.74 7.22 7.97 8.53 9.3 10.85 11.5 13.5 13.9 14.2 "
    "15.5 16 16.9 18.8 19.9 22 22.9 24.5 26.5 28 30 33.5"
)
"""The 64 areas of the American Institute of Steel Construction that the literature uses, in in²."""

AREAS_OF_200_BAR = (
    "0.1 0.347 0.44 0.539 0.954 1.081 1.174 1.333 1.488 1.764 2.142 2.697 2.8 3.131 3.565 3.813 "
    "4.805 5.952 6.572 7.192 8.525 9.3 10.85 13.33 14.29 17.17 19.18 23.68 28.08 33.7"
)


def with_areas(problem: dict[str, Any], areas: str, factor: float = 1.0) -> dict[str, Any]:
    """Return a problem of one material with other stock areas, listed between spaces."""
    return problem | {
        "catalogs": {
            f"A{area}": {"material": next(iter(problem["materials"])), "area": float(area) * factor}
            for area in areas.split()
        }
    }


def with_tubes(problem: dict[str, Any], materials: Iterable[str] = ("AL2024",)) -> dict[str, Any]:
    """Return a reference truss in 40 round tubes per material, 20 to 300 mm across."""
    catalogs = {}
    for material in materials:
        for outer in np.geomspace(20, 300, 20).round().tolist():
            for wall in outer / 32, outer / 16:
                inner = outer - 2 * wall
                catalogs[f"{material}-{outer:g}x{wall:.2f}"] = {
                    "material": material,
                    "area": math.pi / 4 * (outer**2 - inner**2),
                    "inertia": math.pi / 64 * (outer**4 - inner**4),
                }
    bars = {name: {"nodes": bar["nodes"]} for name, bar in problem["bars"].items()}
    return problem | {"catalogs": catalogs, "bars": bars}


def create_52_bar() -> dict[str, Any]:
    """Return the classic planar tower of 52 bars, in mm, N and kg."""
    grid = np.arange(1, 21).reshape(5, 4)
    bars = []
    for storey, (low, high) in enumerate(pairwise(grid)):
        bars += [(a, b, f"posts {storey}") for a, b in zip(low, high, strict=True)]
        for i in range(3):
            bars += [(low[i + k], high[i + 1 - k], f"braces {storey}") for k in (0, 1)]
            bars.append((high[i], high[i + 1], f"beams {storey}"))
    problem = {
        "name": "sections-52",
        "materials": _describe_steel(7.86e-6, 207_000, 180),
        "nodes": {str(node): [2000 * i, 3000 * j] for (j, i), node in np.ndenumerate(grid)},
        "supports": {str(node): "xy" for node in grid[0]},
        "bars": _describe_bars(bars),
        "load_cases": {"main": {"forces": {str(node): [100e3, 200e3] for node in grid[-1]}}},
    }
    return with_areas(problem, AISC_AREAS, 25.4**2)


def create_200_bar() -> dict[str, Any]:
    """Return the classic planar truss of 200 bars in 29 groups, in in, kip and lb."""
    sizes = [5, 9] * 5 + [5]
    levels = np.split(np.arange(1, 76), np.cumsum(sizes)[:-1])
    nodes = {"76": [240, 0], "77": [720, 0]}
    bars = []
    for depth, level in enumerate(levels):
        spacing = 960 // (len(level) - 1)
        nodes |= {str(node): [spacing * i, 1800 - 144 * depth] for i, node in enumerate(level)}
        for i, (a, b) in enumerate(pairwise(level)):
            bars.append((a, b, "ends" if depth % 2 and i in (0, 7) else f"beams {depth}"))
    for depth, pair in enumerate(pairwise(levels)):
        coarse, fine = sorted(pair, key=len)
        bars += [(a, b, f"posts {depth}") for a, b in zip(coarse, fine[::2], strict=True)]
        for i, node in enumerate(fine[1::2]):
            bars += [(node, coarse[i + k], f"braces {depth // 2}") for k in (0, 1)]
    bars += [(a, b, "struts") for a, b in ((71, 76), (73, 76), (73, 77), (75, 77))]
    bars += [(72, 76, "legs"), (74, 77, "legs")]
    wind = {str(level[0]): [1, 0] for level in levels}
    gravity = {str(n): [0, -10] for level in levels for n in level[:: len(level) // 4]}
    both = {node: [float(node in wind), -10] for node in gravity}
    problem = {
        "name": "sections-200",
        "materials": _describe_steel(0.283, 30_000, 10),
        "nodes": nodes,
        "supports": {"76": "xy", "77": "xy"},
        "bars": _describe_bars(bars),
        "load_cases": {str(i): {"forces": f} for i, f in enumerate((wind, gravity, both), 1)},
    }
    return with_areas(problem, AREAS_OF_200_BAR)


def create_72_bar() -> dict[str, Any]:
    """Return the 72-bar tower in the AISC areas."""
    return with_areas(read_case("sections-72"), AISC_AREAS)


def _describe_steel(density: float, modulus: float, limit: float) -> dict[str, Any]:
    properties = {"density": density, "young_modulus": modulus, "poisson_ratio": 0.3}
    return {"steel": properties | {"tension_limit": limit, "compression_limit": limit}}


def _describe_bars(bars: Iterable[tuple[object, object, str]]) -> dict[str, Any]:
    return {
        str(i): {"nodes": [str(a), str(b)], "group": group}
        for i, (a, b, group) in enumerate(bars, 1)
    }
