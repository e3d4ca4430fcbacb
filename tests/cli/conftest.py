import json
from pathlib import Path
from typing import NamedTuple

import pytest
from matplotlib.figure import Figure

from gemseo_bilevel_cat.cli.main import main
from gemseo_bilevel_cat.truss.cases import get_case


class Outcome(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    """Run a command line in an empty folder; pictures are blank unless asked for, to save time."""
    monkeypatch.chdir(tmp_path)
    render = Figure.savefig

    def render_blank(_, file, **options):
        render(Figure((0.1, 0.1)), file, **options | {"bbox_inches": None})

    def cli(line, *arguments, pictures=False):
        monkeypatch.setattr(Figure, "savefig", render if pictures else render_blank)
        status = main([*line.split(), *map(str, arguments)])
        return Outcome(status, *capsys.readouterr())

    return cli


@pytest.fixture
def write_problem(tmp_path):
    """Write the three-bar truss, with prices and some changes, and return its content."""

    def write_problem(file="problem.json", **changes):
        problem = get_case("three-bar") | changes
        for material, price in zip(problem["materials"].values(), (4, 6, 45), strict=True):
            material["price"] = price
        Path(tmp_path, file).write_text(json.dumps(problem))
        return problem

    return write_problem
