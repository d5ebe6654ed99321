"""Runs, fits and searches treat their files alike."""

import errno
import json

import numpy as np
import pytest
from scipy import stats
from sklearn.base import BaseEstimator

import optim_compat as oc
from optim_compat._storage.json_lines import JsonLinesFile
from optim_compat._storage.locking import open_locked
from tests.long_runs.conftest import where_possible

T = np.linspace(0, 4, 30)


def run(path, size, on_call):
    def fun(x):
        on_call()
        return np.sin(3 * x).sum()

    return oc.minimize_direct(fun, bounds=[(0, 4)] * 2, maxfev=size, checkpoint=path, rng=0).fun


def fit(path, size, on_call):
    def residuals(p):
        on_call()
        return p[0] * np.sin(p[1] * T) - 2 * np.sin(3 * T) + 0.1 * np.cos(99 * T)

    return oc.least_squares(residuals, [1, 1], restarts=size - 1, checkpoint=path, rng=0).cost


class Parabola(BaseEstimator):
    on_call = None

    def __init__(self, a=0.0):
        self.a = a

    def fit(self, X, y=None):
        Parabola.on_call()
        return self

    def score(self, X, y=None):
        return -((self.a - 0.3) ** 2)


def search(path, size, on_call):
    Parabola.on_call = on_call
    options = {"method": "direct", "cv": 2, "refit": False, "random_state": 0, "checkpoint": path}
    searcher = oc.DirectSearchCV(Parabola(), {"a": stats.uniform()}, n_iter=size, **options)
    return searcher.fit(T[:, None]).best_score_


@pytest.fixture(params=[run, fit, search])
def work(request, path):
    """Return the answer and the number of calls, for a file of `size` records."""

    def call(size, on_call=lambda: None):
        calls = []
        return request.param(path, size, lambda: calls.append(on_call())), len(calls)

    return call


SAVED = {
    "CRLF": lambda text: text.replace("\n", "\r\n").encode(),
    "CR": lambda text: text.replace("\n", "\r").encode(),
    "BOM": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "blank lines": lambda text: ("\n" + text.replace("\n", " \n\t\n") + "\n").encode(),
    "no last newline": lambda text: text.rstrip().encode(),
    "zeros": lambda text: text.encode() + bytes(9),
    "sorted keys": lambda text: "".join(
        json.dumps(json.loads(line), sort_keys=True) + "\n" for line in text.splitlines()
    ).encode(),
}


@pytest.mark.parametrize("editor", SAVED)
def test_saving_in_another_form_costs_no_call(editor, work, path):
    work(3)
    text, expected = path.read_text(), [work(4), work(4)]
    path.write_bytes(SAVED[editor](text))
    assert [work(4), work(4)] == expected


def replace(path, data):
    path.with_suffix(".new").write_bytes(data)
    path.with_suffix(".new").replace(path)


EDITS = {
    "stale copy": lambda path, lines: path.write_bytes("".join(lines[:2]).encode("utf-16")),
    "line deleted": lambda path, lines: path.write_bytes("".join(lines[::2]).encode()),
    "emptied": lambda path, lines: path.write_bytes(b""),
    "replaced": lambda path, lines: replace(path, "".join(lines).encode()),
    "deleted": lambda path, lines: path.unlink(),
}


@pytest.mark.parametrize("edit", where_possible(EDITS))
def test_saving_over_the_file_meanwhile_loses_nothing(edit, work, path):
    work(5)
    whole, edits = path.read_bytes(), [EDITS[edit]]
    path.unlink()

    def edit_once():
        if edits and path.exists() and len(lines := path.read_text().splitlines(True)) >= 3:
            edits.pop()(path, lines)

    work(5, edit_once)
    assert not edits
    assert records(path.read_bytes()) == records(whole)


def records(data):
    """Return the lines, less the durations that a search notes."""
    timeless = lambda fields: {k: v for k, v in fields.items() if "time" not in k}  # noqa: E731
    return [json.loads(line, object_hook=timeless) for line in data.splitlines()]


def test_a_read_only_file_gives_its_result_and_wastes_no_work(work, monkeypatch):
    def read_only(name, mode):  # a file's permissions would not stop root
        if mode != "r":
            raise PermissionError(errno.EACCES, "Permission denied")
        return open_locked(name, mode)

    work(3)
    expected, calls = work(3), []
    monkeypatch.setattr("optim_compat._storage.json_lines.open_locked", read_only)
    assert work(3) == expected
    with pytest.raises(PermissionError, match="cannot be written"):
        work(4, lambda: calls.append(1))
    assert len(calls) <= expected[1]


def test_a_line_with_nested_and_quoted_braces_is_dropped_wherever_it_is_cut(path):
    header, last = '{"kind": "k", "of": {"a": 1}}', '{"fits": [{"error": "{0} {"}, {"b": {}}]}'
    for size in range(len(last) + 1):
        path.write_text(f"{header}\n{last[:size]}")
        file = JsonLinesFile(str(path), {"kind": "k"})
        assert list(file.read().values()) == [header, last][: 1 + (size == len(last))]
        file.close()
