import runpy
from pathlib import Path

import pytest


def test_the_first_example_finds_the_papers_design(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result = runpy.run_path(Path(__file__).parents[2] / "examples" / "first.py")["result"]
    assert result.choices["catalog"] == ["AL2024-I", "TA6V-I", "AL2024-I"]
    assert result.objective == pytest.approx(8.627, abs=1e-3)
    assert {path.suffix for path in tmp_path.iterdir()} == {".html", ".png"}
