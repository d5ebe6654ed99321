"""``disp=True`` in a terminal, a notebook and a log file."""

import io
import re
import sys
import threading
import time

import pytest

import optim_compat as oc
from optim_compat._run import loop


class Terminal(io.StringIO):
    def isatty(self):
        return True


class Notebook(io.StringIO):
    __module__ = "ipykernel.iostream"


def screen(stream):
    """Return the lines that stay once carriage returns have had their effect."""
    return [line.split("\r")[-1].rstrip() for line in stream.getvalue().split("\n")[:-1]]


@pytest.fixture
def taking(monkeypatch, bumpy):
    """Make an objective that seems to take some seconds."""
    clock = [0.0]
    monkeypatch.setattr(time, "monotonic", lambda: clock[0])

    def make(seconds):
        def fun(x):
            clock[0] += seconds
            return bumpy(x)

        return fun

    return make


def test_nothing_is_printed_or_built_without_disp(method, solve, bumpy, capfd, monkeypatch):
    monkeypatch.delattr(loop, "Progress")
    solve(bumpy, method, maxfev=5)
    assert capfd.readouterr() == ("", "")


def test_bar_of_the_drop_in_runs_to_its_soft_budget(taking, monkeypatch):
    monkeypatch.setattr(sys, "stderr", terminal := Terminal())
    result = oc.direct(taking(1), [(-2, 3)] * 2, maxfun=20, disp=True)
    assert result.nfev > 20
    assert " 1/20" in terminal.getvalue()
    assert re.match(rf"direct: 100%.* {result.nfev}/{result.nfev},", screen(terminal)[0])


def test_terminal_has_one_line_with_count_best_and_stage(method, solve, taking, monkeypatch):
    monkeypatch.setattr(sys, "stderr", terminal := Terminal())
    threads = set(threading.enumerate())
    result = solve(taking(1), method, maxfev=9, disp=True)
    (line,) = screen(terminal)
    assert line.startswith(f"{method}: 100%|")
    stage = f", stage={result.stages[-1].name}" if "stages" in result else ""
    assert f"| 9/9, best={result.fun:.6g}{stage} [" in line
    assert all(f" {count}/9" in terminal.getvalue() for count in range(10))
    assert set(threading.enumerate()) <= threads


def test_fast_run_is_redrawn_ten_times_a_second(solve, taking, monkeypatch):
    monkeypatch.setattr(sys, "stderr", terminal := Terminal())
    solve(taking(0.001), maxfev=1000, disp=True)
    assert 10 <= terminal.getvalue().count("\r") <= 14


def test_values_that_arrive_together_are_all_drawn(bounds, taking, monkeypatch):
    monkeypatch.setattr(sys, "stderr", terminal := Terminal())
    optimizer = oc.Optimizer(bounds, "direct", workers=6, maxfev=50, disp=True)
    for _ in range(2):
        X = optimizer.ask()
        optimizer.tell(X, [taking(60)(x) for x in X])
    assert " 7/50" in terminal.getvalue().split("\r")[-1]


def test_notebook_has_one_line_and_no_stderr(solve, taking, monkeypatch, capsys):
    monkeypatch.setattr(sys, "stdout", notebook := Notebook())
    result = solve(taking(1), maxfev=9, disp=True)
    bar, message, *_ = screen(notebook)
    assert ("| 9/9, best=" in bar, message) == (True, result.message)
    assert capsys.readouterr().err == ""


def test_log_file_has_a_few_plain_lines(solve, taking, capsys):
    solve(taking(1), maxfev=100, disp=True)
    log = capsys.readouterr().err
    assert re.fullmatch(r"(direct: [ -~]+\n)+", log)
    assert re.findall(r"(\d+)/100", log) == ["0", "30", "60", "90", "100"]


def test_summary(solve, bumpy, capsys):
    result = solve(bumpy, maxiter=3, constraints={"type": "ineq", "fun": sum}, disp=True)
    out, err = capsys.readouterr()
    assert f"direct: {result.nfev} evaluations, best=" in err
    assert out.splitlines() == [
        result.message,
        f"    Best value: {result.fun:.10g}",
        "    Constraint violation: 0",
        f"    Evaluations: {result.nfev}",
        "    Iterations: 3",
    ]


def test_resumed_bar_starts_at_the_known_count(solve, bumpy, path, capsys):
    first = solve(bumpy, maxfev=20, checkpoint=path)
    solve(bumpy, maxfev=30, checkpoint=path, disp=True)
    assert f"20/30, best={first.fun:.6g}" in capsys.readouterr().err.splitlines()[0]


def test_exception_ends_the_line(solve, monkeypatch, capsys):
    monkeypatch.setattr(sys, "stderr", terminal := Terminal())
    with pytest.raises(ZeroDivisionError):
        solve(lambda x: 1 / 0, maxfev=9, disp=True)
    assert "0/9, best=none" in screen(terminal)[0]
    assert capsys.readouterr().out == ""


def test_optimizer_sums_up_once(bounds, bumpy, capsys):
    optimizer = oc.Optimizer(bounds, "direct", maxfev=9, disp=True)
    while not optimizer.done:
        X = optimizer.ask()
        optimizer.tell(X, [bumpy(x) for x in X])
    message = optimizer.result().message
    del optimizer
    out, err = capsys.readouterr()
    assert (out.count(message), err.count("9/9")) == (1, 1)


@pytest.mark.parametrize("writes", range(0, 16, 3))
@pytest.mark.parametrize("kind", [Terminal, io.StringIO])
def test_display_that_fails_loses_no_result(kind, writes, solve, taking, monkeypatch):
    class Breaking(kind):
        left = writes

        def write(self, text):
            self.left -= 1
            if self.left < 0:
                raise BrokenPipeError

    monkeypatch.setattr(sys, "stderr", stream := Breaking())
    monkeypatch.setattr(sys, "stdout", stream)
    assert solve(taking(30), maxfev=9, disp=True).nfev == 9
    assert stream.left < 0 or writes > 12
    other = threading.Thread(target=solve, args=(sum,), kwargs={"maxfev": 1, "disp": True})
    other.daemon = True
    other.start()
    other.join(10)
    assert not other.is_alive()


def test_no_streams_at_all(solve, bumpy, monkeypatch):
    monkeypatch.setattr(sys, "stderr", None)
    monkeypatch.setattr(sys, "stdout", None)
    assert solve(bumpy, maxfev=9, disp=True).nfev == 9
