"""Read a problem from a file."""

from __future__ import annotations

import json
from pathlib import Path

from gemseo_bilevel_cat.truss.files.build import build_truss
from gemseo_bilevel_cat.truss.model import Truss


def load_truss(problem: str | Path) -> Truss:
    """Read and validate a problem file."""
    return build_truss(json.loads(Path(problem).read_text("utf-8")))
