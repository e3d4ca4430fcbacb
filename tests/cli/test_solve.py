import csv
import json
import shutil
from pathlib import Path

import pytest
from PIL import Image

from gemseo_bilevel_cat.cli import solve
from gemseo_bilevel_cat.cli.folder import BACKUP, OF_A_DESIGN
from gemseo_bilevel_cat.truss import load_truss
from gemseo_bilevel_cat.truss.cases import get_case
from tests import check_design

BRACKET = Path(__file__).parents[2] / "examples" / "bracket"


def read(folder="out"):
    def refuse(constant):
        raise AssertionError(f"{constant} is not JSON")

    return json.loads(Path(folder, "result.json").read_text(), parse_constant=refuse)


def snapshot(folder="out"):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


def test_the_papers_method_prints_and_writes_everything(cli):
    status, out, err = cli("solve ten-bar-22mm --method first-order", pictures=True)
    assert (status, err) == (0, "")
    folder = Path("results/ten-bar-22mm")
    result = read(folder)
    assert result["weight"] == pytest.approx(12.9877, rel=2e-4)
    weight, ratio = check_design.analyse(get_case("ten-bar-22mm"), result["bars"])
    assert (weight, ratio) == pytest.approx((result["weight"], result["utilization"]))
    assert result["feasible"] and result["complete"] and result["locally_optimal"]
    assert result["analyses"] > result["sizings"] > 10
    lines = [line.split() for line in out.splitlines()]
    numbers = [line[0] for line in lines if line[-1:] in (["start"], ["order"], ["stationary"])]
    assert numbers == [str(i) for i in range(len(result["history"]))]
    assert ["8", "AL2139-I"] in [line[:2] for line in lines]

    assert set(snapshot(folder)) == {*OF_A_DESIGN, BACKUP} - {"optimized.bdf"}
    for path in folder.glob("*.png"):
        assert len(Image.open(path).getcolors(10**6)) > 100
    rows = list(csv.DictReader((folder / "bars.csv").read_text().splitlines()))
    assert [row["catalog"] for row in rows] == [bar["catalog"] for bar in result["bars"].values()]
    assert (rows[7]["constraint"], rows[7]["load_case"]) == ("Euler buckling", "main")
    assert float(rows[7]["margin"]) == pytest.approx(0, abs=1e-4)
    assert (rows[2]["next_best"], rows[2]["penalty_basis"]) == ("TA6V-I", "exact")
    assert float(rows[2]["penalty"]) == pytest.approx(0.0335, abs=1e-3)


@pytest.mark.parametrize(
    ("options", "tolerance"),
    [
        ("--effort 0 --seed 3 --exact-sweep", 1e-4),
        ("--method enumeration --max-combinations 27", 1e-4),
        ("--method branch-and-bound", 1e-4),
        ("--method genetic --seed 1", 0.05),
    ],
)
def test_the_other_methods(cli, options, tolerance):
    if "genetic" in options:
        pytest.importorskip("deap")
    status, out, _ = cli(f"solve three-bar --out out {options}")
    result = read()
    assert (status, result["weight"]) == (0, pytest.approx(8.6273, rel=tolerance))
    if "sweep" in options:
        assert result["locally_optimal"]
        assert result["settings"] == {"effort": 0, "seed": 3, "exact_sweep": True}
    if "bound" in options:
        assert result["bound"] == pytest.approx(8.6273, rel=1e-3)
        assert "Bound on the weight" in out


def test_a_large_design_is_abridged(cli):
    out = cli("solve cantilever-50 --method first-order --time-limit 0.001").out
    assert "bars.csv lists the 50 bars" in out
    assert len(out.splitlines()) < 25


def test_cost_as_the_objective_and_as_a_budget(cli, write_problem):
    write_problem()
    cli("solve problem.json --out cheap --objective cost")
    cheap = read("cheap")
    assert cheap["objective"] == "cost"
    assert cheap["history"][-1]["objective"] == pytest.approx(cheap["cost"])
    assert {bar["catalog"] for bar in cheap["bars"].values()} == {"AL2139-I"}
    status, out, _ = cli("solve problem.json --out out --budget 200")
    assert status == 0
    assert cheap["cost"] < read()["cost"] <= 200.001
    assert 8.63 < read()["weight"] < cheap["weight"]
    assert "(at most 200)" in out
    assert "<td>Budget</td>" in Path("out/report.html").read_text("utf-8")


@pytest.mark.parametrize("kind", ["catalogs", "materials"])
def test_a_limit_on_distinct_catalogs(cli, kind):
    out = cli(f"solve three-bar --out out --max-{kind} 1 --max-profiles 1").out
    assert {bar["catalog"] for bar in read()["bars"].values()} == {"TA6V-I"}
    assert f"Distinct {kind}: 1 (at most 1)" in out
    assert f"Distinct {kind}" in Path("out/report.html").read_text("utf-8")
    assert read()["next_best"] == {}, "any single change would break the limit"


def test_nothing_feasible_names_what_is_violated(cli, write_problem):
    write_problem(area_bounds=[10, 50])
    status, _, err = cli("solve problem.json --out out --effort 0 --budget 1e-3")
    assert status == 1
    assert "bar '2': tension in load case 'main'" in err
    assert "node '4': displacement of -" in err
    assert "(budget 0.001)" in err
    assert not read()["feasible"]
    assert "No feasible design was found" in Path("out/report.html").read_text("utf-8")
    assert cli("report out").status == 1


def test_a_saved_result_is_a_start(cli, write_problem):
    cli("solve three-bar --out out --method first-order")
    assert cli("solve three-bar --out out --method first-order --start out").status == 0
    assert [step["step"] for step in read()["history"]] == ["start", "stationary"]
    assert "do not both have bars" in cli("solve ten-bar-22mm --start out/result.json").err
    bars = {name: {"nodes": [name, "4"], "catalogs": ["TA6V-I"]} for name in "123"}
    write_problem(bars=bars)
    assert "bar '1' may not take 'AL2024-I'" in cli("solve problem.json --start out").err


def test_earlier_results_survive_a_refusal_and_never_mix_with_new_ones(cli, monkeypatch):
    cli("solve three-bar --out out --method first-order")
    Path("out/optimized.bdf").write_text("of an earlier problem")
    Path("out/notes.txt").write_text("mine")
    before = snapshot()
    status, _, err = cli("solve ten-bar-22mm --out out --method first-order --resume")
    assert (status, "a different problem" in err) == (2, True)
    assert cli("solve ten-bar-22mm --out out --method first-order --max-catalogs 1").status == 2
    assert snapshot() == before

    def fill_the_disk(*_):
        raise OSError(28, "No space left on device", "out/bars.csv")

    monkeypatch.setattr(solve, "write_files", fill_the_disk)
    status, _, err = cli("solve cantilever-5 --out out --method first-order")
    assert (status, "out/bars.csv: No space left" in err) == (2, True)
    assert set(snapshot()) == {"result.json", "notes.txt", BACKUP, f"{BACKUP}.old"}
    assert read()["problem"] == "cantilever-5"


def test_an_unusable_folder_is_found_before_solving(cli, write_problem):
    Path("file").touch()
    Path("taken/report.html").mkdir(parents=True)
    write_problem("result.json")
    for line, message in (
        ("three-bar --out file", "Cannot write in file"),
        ("three-bar --out file/below", "Cannot write in file"),
        ("three-bar --out taken", "report.html is a folder"),
        ("result.json --out .", "result.json is an input"),
    ):
        status, out, err = cli(f"solve {line}")
        assert (status, out) == (2, "")
        assert message in err


def test_the_tutorial_from_a_deck_to_a_deck(cli):
    pytest.importorskip("pyNastran")
    shutil.copytree(BRACKET, ".", dirs_exist_ok=True)
    status, out, _ = cli("solve bracket.toml --out out --effort 0 --max-catalogs 2")
    assert (status, "Deck: out" in out) == (0, True)
    assert len({bar["catalog"] for bar in read()["bars"].values()}) <= 2

    again = Path("bracket.toml").read_text().replace("bracket.bdf", "out/optimized.bdf")
    Path("again.toml").write_text(again)
    assert load_truss("again.toml").bar_names == tuple(read()["bars"])
    assert "optimized.bdf is an input" in cli("solve again.toml --out out").err
