from argparse import ArgumentParser
from pathlib import Path

import pytest

from gemseo_bilevel_cat.cli import init
from gemseo_bilevel_cat.truss.errors import ProblemError
from gemseo_bilevel_cat.truss.files.load import load_truss

DECK = Path(__file__).parents[2] / "examples" / "bracket" / "bracket.bdf"
NAMES = ["problem.toml", "sub/problem.yaml", "problem.json"]


@pytest.fixture(autouse=True)
def _work_in_a_temporary_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(*arguments):
    parser = ArgumentParser()
    init.add_parser(parser.add_subparsers())
    args = parser.parse_args(["init", *map(str, arguments)])
    assert args.run(args) == 0


@pytest.mark.parametrize("name", NAMES)
def test_the_starter_is_valid_and_commented(name):
    run(name)
    assert load_truss(name).allowed.shape == (6, 4)
    assert name.endswith("json") or "# Forces by node" in Path(name).read_text()


@pytest.mark.parametrize("name", NAMES)
def test_starter_from_a_case(name):
    run(name, "--case", "dome-120")
    truss, expected = load_truss(name), load_truss("dome-120")
    assert truss.catalogs.equals(expected.catalogs)
    for field in ("coordinates", "bar_nodes", "forces", "limited_dofs", "area_bounds"):
        assert (getattr(truss, field) == getattr(expected, field)).all()


@pytest.mark.parametrize("name", NAMES)
def test_starter_from_a_deck_waits_for_its_allowables(name, capsys):
    pytest.importorskip("pyNastran")
    run(name, "--deck", DECK)
    assert "Replace the zeros" in capsys.readouterr().out
    with pytest.raises(ProblemError, match=r"MAT1-1.tension_limit.*must be positive"):
        load_truss(name)
    text = Path(name).read_text()
    for zero in ("limit = 0", "limit: 0", 'limit": 0'):
        text = text.replace(zero, zero[:-1] + "235")
    Path(name).write_text(text.replace("# displacement_limits", "displacement_limits"))
    truss = load_truss(name)
    assert list(truss.catalogs.index) == ["MAT1-1-I", "MAT1-1-tube"]
    assert len(truss.limited_dofs) == (0 if name.endswith("json") else 10)


def test_nothing_is_overwritten():
    Path("problem.toml").write_text("mine")
    with pytest.raises(ProblemError, match="already exists"):
        run()
    assert Path("problem.toml").read_text() == "mine"
    with pytest.raises(ProblemError, match="ends in"):
        run("problem.txt")
