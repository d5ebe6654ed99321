"""The benchmarks of long runs still run."""

import sys

from examples.benchmarks import parallel, resume


def rows_printed_by(module, arguments, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", [module.__name__, "--quick", *arguments])
    module.main()
    return [line for line in capsys.readouterr().out.splitlines() if line.startswith("| `")]


def test_resume(monkeypatch, capsys):
    (row,) = rows_printed_by(resume, ["--methods", "direct"], monkeypatch, capsys)
    assert row.startswith("| `direct` | 500 |")


def test_parallel(monkeypatch, capsys):
    monkeypatch.setattr(parallel, "timed_in_new_process", parallel.timed)
    rows = rows_printed_by(parallel, ["--methods", "direct"], monkeypatch, capsys)
    assert len(rows) == 3
    assert rows[0].count("| 150 |") == 2
