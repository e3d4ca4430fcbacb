"""Seeded random problems for the benchmarks."""

from __future__ import annotations

from itertools import pairwise
from typing import Any

import numpy as np

from benchmarks.harness import read_case
from gemseo_bilevel_cat.truss import analyse, build_truss

LAYOUTS = ((2, 1), (3, 1), (2, 2), (3, 2), (2, 1), (2, 1), (3, 1), (2, 1), (2, 2), (2, 1))
"""The bays and storeys of the frames in turn: 10, 15, 18 or 27 bars."""


def create_braced_frame(seed: int, layout: tuple[int, int] | None = None) -> dict[str, Any]:
    """Return a cross-braced frame with jittered nodes, two loads and two displacement limits.

    It has the four catalogs of the reference frames. Its limits lie between 4 and 16 times
    the sag of its stiffest aluminium design, so that they bind on some frames and not on others.
    """
    rng = np.random.default_rng(seed)
    bays, storeys = layout or LAYOUTS[seed % len(LAYOUTS)]
    grid = np.arange((bays + 1) * (storeys + 1)).reshape(bays + 1, storeys + 1) + 1
    nodes = {
        str(node): (np.array([1000 * i, 800 * j]) + rng.integers(-150, 151, 2)).tolist()
        for (i, j), node in np.ndenumerate(grid)
    }
    pairs = []
    for left, right in pairwise(grid):
        pairs += zip(left, right, strict=True)
        for j in range(storeys):
            pairs += [(right[j], right[j + 1]), (left[j], right[j + 1]), (left[j + 1], right[j])]
    tip = rng.choice(grid[-1])
    other = rng.choice(np.setdiff1d(grid[1:], tip))
    forces = {
        str(tip): rng.uniform([-30e3, -80e3], [30e3, -50e3]).round(-2).tolist(),
        str(other): rng.uniform([-50e3, -40e3], [50e3, 10e3]).round(-2).tolist(),
    }
    frame = read_case("braced-10-4") | {
        "name": f"frame-{seed}",
        "nodes": nodes,
        "supports": {str(node): "xy" for node in grid[0]},
        "bars": {str(i): {"nodes": [str(a), str(b)]} for i, (a, b) in enumerate(pairs, 1)},
        "load_cases": {"main": {"forces": forces}},
        "displacement_limits": [],
    }
    truss = build_truss(frame)
    sags = analyse(truss, truss.start, truss.area_bounds[:, 1]).displacements[0, :, 1]
    sag = abs(sags).max()
    frame["displacement_limits"] = [
        {"nodes": [str(node)], "axes": "y", "min": round(-sag * rng.uniform(4, 16), 2)}
        for node in grid[-1, [0, -1]]
    ]
    return frame


def add_prices(problem: dict[str, Any]) -> dict[str, Any]:
    """Return a problem with made-up prices per kg: titanium six times the cheaper aluminium."""
    prices = {"AL2139": 5.0, "AL2024": 6.5, "TA6V": 30.0}
    materials = {
        name: data | {"price": prices[name]} for name, data in problem["materials"].items()
    }
    return problem | {"materials": materials}
