"""What a user is told of a run that was cut short, or is resumed with other limits."""

import json

import numpy as np
import pytest
from scipy.optimize import OptimizeWarning, rosen

import optim_compat as oc

BOX = [(-2, 2)] * 2


def limited(path, upper, maxfev):
    return oc.minimize_direct(
        lambda x: (rosen(x), x),
        bounds=BOX,
        constraints=oc.OutputConstraint(-np.inf, upper),
        maxfev=maxfev,
        checkpoint=path,
    )


def test_other_output_limits_are_warned_of(tmp_path):
    limited(path := tmp_path / "run.jsonl", 1, 10)
    assert limited(path, [1.0, 1.0], 15).nfev == 15
    with pytest.warns(OptimizeWarning, match="other limits.*warm_start"):
        assert limited(path, [1, 0.5], 20).nfev == 20


def test_a_header_without_output_limits_resumes(tmp_path):
    first = limited(path := tmp_path / "run.jsonl", 1, 10)
    header, *lines = map(json.loads, path.read_text().splitlines())
    assert header.pop("output_limits") == [["-Infinity"], [1]]
    path.write_text("".join(json.dumps(line) + "\n" for line in [header, *lines]))
    assert limited(path, 1, 1).fun == first.fun


@pytest.mark.parametrize("name", [None, "run.jsonl"])
@pytest.mark.parametrize(
    "solve",
    [
        lambda fun, path: oc.minimize_direct(fun, bounds=BOX, checkpoint=path),
        lambda fun, path: oc.least_squares(lambda x: [fun(x), 1], [1, 1], checkpoint=path),
    ],
)
def test_ctrl_c_says_where_the_result_is(solve, name, tmp_path):
    def fun(x):
        if x.min() < 0:
            raise KeyboardInterrupt
        return np.sum((x - 1) ** 2)

    with pytest.raises(KeyboardInterrupt) as caught:
        solve(fun, name and tmp_path / name)
    (note,) = caught.value.__notes__
    assert "partial_result" in note
    assert caught.value.partial_result.x.shape == (2,)
    assert ("run.jsonl" in note) == bool(name)


@pytest.mark.parametrize("limit", [{"maxfev": 8}, {"maxiter": 1}, {"max_time": 0}])
def test_an_unconverged_answer_is_called_the_best_so_far(limit):
    result = oc.minimize(rosen, [-1.2, 1], options=limit)
    assert not result.success
    assert "best point found, and is not yet known to be a minimum" in result.message


def test_no_other_answer_is():
    converged = oc.minimize(lambda x: x @ x, [1.0], options={"maxfev": 100, "rng": 0})
    assert (converged.status, converged.success) == (1, True)
    failed = oc.minimize(lambda x: np.nan, [1.0], options={"maxfev": 3})
    for result in (converged, failed, oc.direct(rosen, BOX, maxfun=10)):
        assert "not yet known" not in result.message
