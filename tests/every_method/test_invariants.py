"""What holds for every method on every problem."""

import math

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

SHAPES = {
    "bowl": lambda u: float(np.sum((u - 0.3) ** 2)),
    "rugged": lambda u: float(np.sum(u - np.cos(20 * u))),
    "flat": lambda u: 1.0,
    "steps": lambda u: float(np.sum(np.floor(4 * u))),
    "half hidden": lambda u: math.nan if u.mean() > 0.45 else float(np.sum(-u)),
    "mostly infinite": lambda u: math.inf if u[0] < 0.8 else float(np.sum(u)),
    "huge": lambda u: 1e308 * math.cos(5 * u.sum()),
    "tiny": lambda u: 1e-300 * float(np.sum(u**2)),
}
VARIABLES = st.one_of(
    st.tuples(st.floats(-1e3, 1e3), st.sampled_from([1e-9, 0.1, 1, 7, 1e9]), st.just(False)),
    st.tuples(st.integers(-5, 5), st.sampled_from([1, 2, 3, 10, 1000]), st.just(True)),
    st.tuples(st.integers(-5, 5), st.just(0), st.booleans()),
)


@settings(max_examples=40, derandomize=True, deadline=None, database=None)
@given(
    variables=st.lists(VARIABLES, min_size=1, max_size=4),
    shape=st.sampled_from(sorted(SHAPES)),
    share_of_budget=st.floats(0, 0.6),
    start=st.none() | st.floats(0, 1),
    resolution=st.sampled_from([None, 0, 0.05]),
    constrained=st.booleans(),
)
def test_invariants(
    minimize, budget, record, variables, shape, share_of_budget, start, resolution, constrained
):
    lower, width, integer = map(np.array, zip(*variables, strict=True))
    upper = lower + width

    def unit(x):
        return (x - lower) / np.where(width > 0, width, 1)

    fun, constraint = record(lambda x: SHAPES[shape](unit(x))), record(lambda x: 0.9 - unit(x)[-1])
    x0 = None if start is None else lower + start * width
    maxfev = 1 + int(share_of_budget * budget)
    result = minimize(
        fun,
        x0,
        bounds=np.column_stack([lower, upper]),
        integrality=integer,
        xtol=None if resolution is None else resolution * width,
        constraints={"type": "ineq", "fun": constraint} if constrained else (),
        maxfev=maxfev,
    )

    assert result.nfev == len(fun.points) <= maxfev
    assert fun.repeats == constraint.repeats == 0
    for x in fun.points + constraint.points:
        assert np.all((lower <= x) & (x <= upper) & ((x == np.rint(x)) | ~integer))
    np.testing.assert_array_equal(result.history.x, fun.x.reshape(-1, lower.size))
    np.testing.assert_array_equal(result.history.fun, fun.values)
    assert type(result.success) is bool
    feasible = [
        value
        for x, value in zip(fun.points, fun.values, strict=True)
        if math.isfinite(value) and (not constrained or constraint.fun(x) >= -1e-8)
    ]
    if feasible:
        assert result.fun == fun.fun(result.x) == min(feasible)
    else:
        assert (result.status, result.success) == (6, False)
    if "stages" in result:
        assert sum(stage.nfev for stage in result.stages) == result.nfev
    if "xl" in result and feasible:
        np.testing.assert_array_equal(result.xl[0], result.x)
        assert list(result.funl) == sorted(result.funl) == [fun.fun(x) for x in result.xl]
    if "partition" in result and len(result.partition.values):
        assert_tiles(result.partition, lower - integer / 2, upper + integer / 2, width > 0)


def assert_tiles(partition, lower, upper, free):
    width = (upper - lower)[free]
    centres = (partition.centres - lower)[:, free] / width
    sides = partition.sides[:, free] / width
    rounding = 1e-12 + 4 * np.spacing(np.maximum(abs(lower), abs(upper)))[free] / width
    assert math.isclose(sides.prod(axis=1).sum(), 1)
    assert np.all(abs(centres - 0.5) + sides / 2 <= 0.5 + rounding)
    overlap = abs(centres[:, None] - centres) < (sides[:, None] + sides) / 2 - rounding
    assert not np.triu(overlap.all(axis=2), 1).any()
