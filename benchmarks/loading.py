"""What the plugin adds to ``import gemseo``."""

from __future__ import annotations

import subprocess
import sys

from benchmarks.harness import format_table

SCRIPT = """
import importlib.metadata as metadata, sys, time
find = metadata.entry_points
if sys.argv[1] == "without":
    metadata.entry_points = lambda **k: [e for e in find(**k) if "bilevel_cat" not in e.value]
began = time.perf_counter()
import gemseo
print(time.perf_counter() - began)
"""


def measure() -> str:
    """Return the best of eight imports with the plugin and without."""
    seconds: dict[str, list[float]] = {"without": [], "with": []}
    for _ in range(8):
        for mode, times in seconds.items():
            times.append(float(subprocess.check_output([sys.executable, "-c", SCRIPT, mode])))
    without, with_plugin = map(min, seconds.values())
    row = ["Seconds", f"{without:.2f}", f"{with_plugin:.2f}", f"{with_plugin - without:.2f}"]
    return format_table(["`import gemseo`", "Without the plugin", "With it", "Added"], [row])
