"""Checkpoints that are torn, edited, damaged, foreign, in use or out of room."""

import contextlib
import errno
import gc
import json
import signal
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.optimize import OptimizeWarning

import optim_compat as oc
from optim_compat._storage import locking
from optim_compat._storage.locking import open_locked
from tests.long_runs.conftest import moves_an_open_file, where_possible


@pytest.fixture
def text(path, solve, bumpy):
    solve(bumpy, maxfev=8, checkpoint=path)
    return path.read_text()


@pytest.fixture
def refused(path, solve, record, bumpy):
    def check(match, kind=ValueError, **options):
        before, fun = path.read_bytes(), record(bumpy)
        with pytest.raises(kind, match=match) as caught:
            solve(fun, maxfev=20, checkpoint=path, **options)
        assert str(path) in str(caught.value)
        assert (path.read_bytes(), fun.points) == (before, [])

    return check


@pytest.mark.slow
def test_file_cut_at_any_byte_resumes(path, solve, bumpy, record):
    solve(bumpy, maxfev=3, checkpoint=path)
    whole = path.read_bytes()
    for size in range(len(whole)):
        path.write_bytes(whole[:size])
        fun = record(bumpy)
        solve(fun, maxfev=3, checkpoint=path)
        assert path.read_bytes() == whole
        assert len(fun.points) == 3 - max(whole[: size + 1].count(b"\n") - 1, 0)


EDITORS = {
    "CRLF": lambda text: text.replace("\n", "\r\n").encode(),
    "CR": lambda text: text.replace("\n", "\r").encode(),
    "BOM": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "blank lines": lambda text: ("\n" + text.replace("\n", " \n\t\n") + "\n").encode(),
    "no last newline": lambda text: text.rstrip().encode(),
    "whole numbers": lambda text: text.replace(".0,", ",").replace(".0]", "]").encode(),
}


@pytest.mark.parametrize("tail", ["", '{"x": [0.25, 1', '{"x": [0.25, 1\n', "\0\0\0\0"])
@pytest.mark.parametrize("editor", EDITORS)
@pytest.mark.slow
def test_edited_file_reads_the_same(
    editor, tail, text, path, solve, bumpy, record, assert_same_run
):
    path.write_bytes(EDITORS[editor](text + tail))
    fun = record(bumpy)
    for budget in (12, 16):
        result = solve(fun, maxfev=budget, checkpoint=path)
    assert len(fun.points) == 8
    assert_same_run(result, solve(bumpy, maxfev=16))


@pytest.mark.parametrize(
    "line",
    [
        '{"x": [0.5, 0.5, 0.5], "fu',
        '{"x": [0.5, 0.5], "fun": 1.0}',
        '{"x": [0.5, 0.5, 99.0], "fun": 1.0}',
        '{"x": [0.5, 0.5, null], "fun": 1.0}',
        '{"x": "000", "fun": 1.0}',
        '{"x": [0.5, 0.5, 0.5]}',
        '{"x": [0.5, 0.5, 0.5], "fun": null}',
        '{"x": [0.5, 0.5, 0.5], "fun": true}',
        '{"x": [0.5, 0.5, 0.5], "fun": "low"}',
        '{"x": [0.5, 0.5, 0.5], "fum": 1.0}',
        '{"x": [0.5, 0.5, 0.5], "gradient": [1.0]}',
        '{"x": [0.5, 0.5, 0.5], "constraints": [[1.0]]}',
        '{"x": [0.5, 0.5, 0.5], "fun": 1.0}, {"x": [0.5, 0.5, 0.6], "fun": 1.0}',
        '{"fun": 1.0}',
        "[1, 2]",
        "\0\0\0",
        "caf\xe9",
    ],
)
def test_damage_is_named_by_line(line, text, path, refused):
    lines = text.splitlines()
    path.write_text("\n".join([*lines[:2], "", line, *lines[2:]]), encoding="latin-1")
    refused("damaged at line 4,")


@pytest.mark.parametrize(
    "line", ["some note\n", '{"x": [0.5], "fun": 1.0}', "{oops}\n", '{"x": [0, 0, 0], "fun": 1},']
)
def test_last_line_that_is_not_torn_is_damage(line, text, path, refused):
    path.write_text(text + line)
    refused("damaged at line 10,")


@pytest.mark.parametrize(
    "content",
    [b"x,y\n1,2\n", b"notes", b'{"a": 1}', b'{"a": 1', b"[1]\n", b"null", b"\x80\x04\x95\xff\x00"],
)
def test_foreign_file(content, path, refused):
    path.write_bytes(content)
    refused("not an optim_compat checkpoint")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 99, "bounds": None}, "newer version"),
        ({"version": "1"}, "damaged at line 1"),
        ({"seed": None}, "damaged at line 1"),
        ({"workers": 0}, "damaged at line 1"),
    ],
)
def test_bad_header(change, message, text, path, refused):
    header, rest = text.split("\n", 1)
    path.write_text(json.dumps({**json.loads(header), **change}) + "\n" + rest + '{"x": [')
    refused(message)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"bounds": [(-2, 3), (-1, 9), (-3, 1.7)]}, r"bounds\[1\]=\[-1.0, 2.5\].*\[-1.0, 9.0\]"),
        ({"bounds": [(-2, 3)]}, "bounds for 3 variables, and this call for 1"),
        ({"integrality": [True, False, False]}, r"integrality\[0\]=False"),
        ({"constraints": {"type": "ineq", "fun": sum}}, "constraints=0, and this call 1"),
        ({"method": "surrogate"}, "method='direct', and this call 'surrogate'"),
    ],
)
def test_other_problem(options, message, text, refused):
    refused(message, **options)


def test_the_advice_for_other_bounds_keeps_every_value(text, path, refused, solve, bumpy, bounds):
    wider = [(-9, 9), *bounds[1:]]
    refused("maxfev=1, and pass the result to this one as warm_start", bounds=wider)
    earlier = solve(pytest.fail, maxfev=1, checkpoint=path)
    assert len(solve(bumpy, bounds=wider, maxfev=2, warm_start=earlier).warm_start.fun) == 8


def test_another_number_of_outputs(path, solve, refused):
    solve(lambda x: (0.0, x), constraints=oc.OutputConstraint(0, 1), maxfev=3, checkpoint=path)
    refused("takes 2 outputs .* has 3", constraints=oc.OutputConstraint(0, [1, 1]))


def test_resuming_from_nothing_but_failures_is_warned_of(path, solve, bumpy):
    solve(lambda x: 1 / 0, catch=ZeroDivisionError, maxfev=8, checkpoint=path)
    with pytest.warns(OptimizeWarning, match="All 8 evaluations in the checkpoint .* failed"):
        solve(bumpy, maxfev=9, checkpoint=path)
    assert solve(pytest.fail, maxfev=9, checkpoint=path).fun < np.inf


def test_failures_whose_lines_are_deleted_are_tried_again(text, path, solve, bumpy, record):
    solve(lambda x: np.nan, maxfev=12, checkpoint=path)
    kept = [line for line in path.read_text().splitlines(keepends=True) if "NaN" not in line]
    solve(bumpy, maxfev=16, checkpoint=path)
    later = path.read_text().splitlines(keepends=True)[13:]
    path.write_text("".join(kept + later))
    result = solve(fun := record(bumpy), maxfev=16, checkpoint=path)
    assert (len(fun.points), np.isfinite(result.history.fun).sum()) == (4, 16)


def test_second_run_is_refused_until_the_first_ends(path, solve, bumpy, refused):
    def starts_another(x):
        refused("in use: another run", RuntimeError)
        raise ZeroDivisionError

    with pytest.raises(ZeroDivisionError):
        solve(starts_another, checkpoint=path)
    assert solve(bumpy, maxfev=5, checkpoint=path).nfev == 5


@pytest.mark.parametrize(
    "options",
    [
        {"maxfev": -1},
        {"variant": "unheard of", "warm_start": ([[0, 0, 0]], [1])},
        {"callback": 3},
        {"workers": 2, "args": (threading.Lock(),)},
    ],
)
def test_bad_input_neither_makes_nor_touches_the_file(options, path, solve, bumpy):
    options = {**options, "constraints": {"type": "ineq", "fun": sum}, "checkpoint": path}
    with pytest.raises((TypeError, ValueError)):
        solve(bumpy, **options)
    assert not path.exists()
    solve(bumpy, maxfev=5, constraints=options["constraints"], checkpoint=path)
    path.write_bytes(torn := path.read_bytes()[:-5])
    with pytest.raises((TypeError, ValueError)):
        solve(bumpy, **options)
    assert path.read_bytes() == torn


@pytest.mark.parametrize("name", ["missing/run.jsonl", "."])
def test_unusable_path_fails_before_any_evaluation(name, tmp_path, solve, bumpy, record):
    fun = record(bumpy)
    with pytest.raises(OSError, match="checkpoint cannot be written"):
        solve(fun, checkpoint=tmp_path / name)
    assert not fun.points


def test_file_system_without_locks_gets_a_warning(path, solve, bumpy, monkeypatch):
    def unsupported(file):
        raise OSError(errno.ENOSYS, "Function not implemented")

    monkeypatch.setattr(locking, "_lock", unsupported)
    with pytest.warns(UserWarning, match="cannot be locked"):
        assert solve(bumpy, maxfev=5, checkpoint=path).nfev == 5


@contextlib.contextmanager
def room_for(n_bytes):
    """Have the system cut writes short and then refuse them, as on a full disk."""
    resource = pytest.importorskip("resource")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    handler = signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (n_bytes, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)


@pytest.mark.parametrize("way", ["serial", "vectorized", "parallel"])
def test_full_disk_loses_no_value(way, path, solve, assert_same_run):
    values = []

    def fun(x):
        values.extend(np.ravel(value := (x**2).sum(axis=0)))
        return value

    with ThreadPoolExecutor(3) as threads:
        options = {
            "vectorized": way == "vectorized",
            "workers": threads if way == "parallel" else 1,
        }
        with room_for(1000), pytest.raises(OSError, match="checkpoint cannot be written") as caught:
            solve(fun, maxfev=60, checkpoint=path, **options)
        assert 5 < len(values) < 60
        assert sorted(caught.value.partial_result.history.fun) == sorted(values)
        assert_same_run(solve(fun, maxfev=60, checkpoint=path, **options), solve(fun, maxfev=60))


def test_optimizer_catches_up_once_there_is_room(path, bounds, lines_of):
    optimizer = oc.Optimizer(bounds, "direct", checkpoint=path)
    optimizer.tell(optimizer.ask(), [1.0])
    with room_for(path.stat().st_size + 10), pytest.raises(OSError, match="checkpoint"):
        optimizer.ask()
    X = optimizer.ask()
    assert len(X) == 6
    with room_for(path.stat().st_size + 10), pytest.raises(OSError, match="checkpoint") as caught:
        optimizer.tell(X[:5], np.arange(5))
    assert caught.value.partial_result.nfev == 6
    optimizer.tell(X[5], 5)
    assert [line["fun"] for line in lines_of(path) if "fun" in line] == [1, 0, 1, 2, 3, 4, 5]


def test_stray_latin_1_survives_two_resumes(path, text, solve, bumpy):
    path.write_bytes(text.replace('"seed"', '"note": "café", "seed"').encode("latin-1"))
    assert [solve(bumpy, maxfev=n, checkpoint=path).nfev for n in (12, 1)] == [12, 12]


def replace_with(path, data):
    path.with_suffix(".new").write_bytes(data)
    path.with_suffix(".new").replace(path)


EDITS = {
    "replaced": lambda path, text: replace_with(path, text.encode()),
    "stale copy": lambda path, text: path.write_bytes(text.rsplit("\n", 4)[0].encode("utf-16")),
    "in place": lambda path, text: path.write_text(text.rstrip()),
    "deleted": lambda path, text: path.unlink(),
}


@pytest.mark.parametrize("edit", where_possible(EDITS))
def test_edit_during_a_run_loses_nothing(path, solve, bumpy, record, assert_same_run, edit):
    def edited(x):
        if len(fun.points) == 10:
            EDITS[edit](path, path.read_text())
        return bumpy(x)

    fun, again, limit = record(edited), record(bumpy), record(lambda x: 1 - x[0])
    options = {"maxfev": 20, "checkpoint": path, "constraints": {"type": "ineq", "fun": limit}}
    whole, n_tested = solve(fun, **options), len(limit.points)
    assert_same_run(solve(again, **options), whole)
    assert (again.points, len(limit.points)) == ([], n_tested)
    assert path.read_bytes().replace(b"\0", b"").count(b'"fun"') == 20


def test_foreign_file_put_there_during_a_run_is_left_alone(path, solve, bumpy):
    def edited(x):
        path.write_bytes(b"notes\n")
        return bumpy(x[:, 0]) + x[0]

    with pytest.raises(ValueError, match="not an optim_compat checkpoint") as caught:
        solve(lambda x: edited(x) if x.shape[1] > 1 else 0.0, vectorized=True, checkpoint=path)
    assert (path.read_text(), caught.value.partial_result.nfev) == ("notes\n", 7)


def test_damage_during_a_run_can_be_mended_and_pending_points_survive(path, bounds, bumpy):
    optimizer = oc.Optimizer(bounds, "surrogate", checkpoint=path)
    points = optimizer.ask(4)
    path.write_text(path.read_text() + "# note\n")
    with pytest.raises(ValueError, match="damaged at line 6"):
        optimizer.tell(points[0], bumpy(points[0]))
    path.write_text("")
    optimizer.tell(points[1], bumpy(points[1]))
    del optimizer
    gc.collect()
    resumed = oc.Optimizer(bounds, "surrogate", checkpoint=path)
    np.testing.assert_array_equal(resumed.pending, points[2:])
    assert resumed.result().nfev == 2


@moves_an_open_file
def test_another_run_with_the_same_seed_is_not_joined(path, bounds, solve, bumpy):
    optimizer = oc.Optimizer(bounds, "direct", checkpoint=path, rng=0)
    (point,) = optimizer.ask()
    path.unlink()
    solve(lambda x: 100 + bumpy(x), maxfev=1, checkpoint=path)
    before = path.read_bytes()
    with pytest.raises(RuntimeError, match="Another run"):
        optimizer.tell(point, bumpy(point))
    assert path.read_bytes() == before


def test_read_only_file_can_be_read(path, bounds, solve, bumpy, record, monkeypatch):
    def read_only(name, mode="a+"):  # a file's permissions would not stop root
        if mode != "r":
            raise PermissionError(errno.EACCES, "Permission denied")
        return open_locked(name, mode)

    first = solve(bumpy, maxfev=9, checkpoint=path)
    path.write_text(text := path.read_text() + '{"x": [0.')
    monkeypatch.setattr("optim_compat._storage.json_lines.open_locked", read_only)
    fun = record(bumpy)
    for maxfev in (1, 9):
        assert list(solve(fun, maxfev=maxfev, checkpoint=path).history.fun) == list(
            first.history.fun
        )
    with pytest.raises(PermissionError, match="cannot be written") as caught:
        solve(fun, maxfev=10, checkpoint=path)
    assert (caught.value.partial_result.nfev, fun.points) == (9, [])
    optimizer = oc.Optimizer(bounds, "direct", checkpoint=path)
    assert optimizer.result().fun == first.fun
    with pytest.raises(PermissionError, match="cannot be written"):
        optimizer.ask()
    assert path.read_text() == text
