import csv
import json
import re
from pathlib import Path

SAMPLE = Path(__file__).parents[1] / "data" / "result-version-1.json"
NAMES = ["=1+1", "</script><b>x", "_$\\frac$ é\x1b[2J"]


def test_a_moved_result_is_redrawn_as_it_was(cli, write_problem, tmp_path):
    Path("study").mkdir()
    write_problem("study/problem.json")
    cli("solve study/problem.json --method first-order --out study/out --budget 500")
    Path("study").rename("moved")
    paths = [Path("moved/out", name) for name in ("report.html", "bars.csv")]
    before = [path.read_bytes() for path in paths]
    for path in paths:
        path.unlink()
    assert cli("report moved/out").status == 0
    assert [path.read_bytes() for path in paths] == before

    Path("moved/problem.json").unlink()
    assert "Give it with --problem" in cli("report moved/out").err
    write_problem()
    assert cli("report moved/out/result.json --problem problem.json --out copy").status == 0
    assert Path("copy/bars.csv").read_bytes() == before[1]

    write_problem(load_cases={"main": {"forces": {"4": [0, -300000]}}})
    status, _, err = cli("report moved/out --problem problem.json")
    assert (status, "the utilization was 1 and is now 1.5" in err) == (2, True)
    assert "not a result of this problem" in cli("report moved/out --problem ten-bar-22mm").err
    assert "holds another result" in cli("report --out moved/out", SAMPLE).err
    assert [path.read_bytes() for path in paths] == before


def test_the_first_format_is_redrawn_offline(cli):
    assert cli("report --out out", SAMPLE).status == 0
    page = Path("out/report.html").read_text("utf-8")
    assert "12.9877" in page
    assert not re.search(r"https?://|(src|href)=\"(?!data:)|url\(", page)


def test_a_result_with_only_the_required_keys_is_redrawn(cli):
    sample = json.loads(SAMPLE.read_text())
    keys = "format_version", "weight", "feasible", "sizings", "analyses", "seconds", "bars"
    Path("result.json").write_text(json.dumps({key: sample[key] for key in keys}))
    assert cli("report . --problem ten-bar-22mm").status == 0
    rows = list(csv.DictReader(Path("bars.csv").read_text().splitlines()))
    assert {(row["penalty"], row["penalty_basis"]) for row in rows} == {("", "unknown")}


def test_names_stay_text(cli, write_problem):
    materials = "AL2139", "AL2024", "TA6V"
    write_problem(
        name=NAMES[1],
        units={"length": "$^$", "force": "<i>", "mass": "$\\kg$"},
        catalogs={name: {"material": m} for name, m in zip(NAMES, materials, strict=True)},
        bars={name: {"nodes": [str(i), "4"]} for i, name in enumerate(NAMES, 1)},
        load_cases={"@SUM(A1)": {"forces": {"4": [0, -200000]}}},
    )
    status, out, _ = cli("solve problem.json --method first-order --out out", pictures=True)
    assert status == 0
    assert "\x1b" not in out
    page = Path("out/report.html").read_text("utf-8")
    assert "<b>x" not in page and "&lt;/script&gt;&lt;b&gt;x" in page
    assert page.count("</script>") == 2
    assert "<b>x" not in Path("out/xdsm.html").read_text("utf-8")
    with Path("out/bars.csv").open(encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))
    assert [row["bar"] for row in rows] == ["'=1+1", *NAMES[1:]]
    assert {row["load_case"] for row in rows} == {"'@SUM(A1)"}
    assert list(json.loads(Path("out/result.json").read_text())["bars"]) == NAMES
