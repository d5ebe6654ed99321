"""The examples and benchmarks of long runs still run."""

import sys

import pytest

from examples.benchmarks import parallel, resume
from examples.external_program import optimize


def rows_printed_by(module, arguments, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", [module.__name__, "--quick", *arguments])
    module.main()
    return [line for line in capsys.readouterr().out.splitlines() if line.startswith("| `")]


def test_resume(monkeypatch, capsys):
    (row,) = rows_printed_by(resume, ["--methods", "direct"], monkeypatch, capsys)
    assert row.startswith("| `direct` | 500 |")


@pytest.mark.slow
def test_parallel(monkeypatch, capsys):
    monkeypatch.setattr(parallel, "timed_in_new_process", parallel.timed)
    rows = rows_printed_by(parallel, ["--methods", "direct"], monkeypatch, capsys)
    assert len(rows) == 3
    assert rows[0].count("| 150 |") == 2


@pytest.mark.slow
def test_external_program_is_resumed(tmp_path, monkeypatch, capsys, lines_of):
    for maxfev in (4, 6):
        monkeypatch.setattr(sys, "argv", ["", "--folder", str(tmp_path), "--maxfev", str(maxfev)])
        optimize.main()
        assert f"Evaluations: {maxfev}" in capsys.readouterr().out
    assert len(list(tmp_path.glob("run-*/beam.out"))) == 6
    assert any(len(line.get("outputs", ())) == 3 for line in lines_of(tmp_path / "run.jsonl")[1:])
