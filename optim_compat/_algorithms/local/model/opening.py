"""The first points of a model search: along each axis, at a distance that suits it."""

import numpy as np

from ...._core.algorithm import Steps
from ...._core.arrays import Array
from .region import Region
from .samples import Samples

TOO_STEEP = 30  # times the value; after such a rise the function is nothing like a quadratic
_SHORTENING = 6
_LENGTHENING = 8
_ADJUSTMENTS = 3


def inwards(point: Array, steps: Array, lower: Array, upper: Array) -> Array:
    """Return steps that are positive, unless only the other way has room."""
    return np.where((point + steps > upper) & (point - lower > upper - point), -steps, steps)


def open_search(
    samples: Samples, steps: Array, region: Region, rng: np.random.Generator
) -> Steps[Array]:
    """Sample round the only point so far, and return the length of the steps along each axis."""
    base, first, goal = samples.points[0], samples.outputs[0], samples.goal
    lower, upper, value = region.lower, region.upper, float(goal.value(first))
    steps = inwards(base, np.maximum(steps, region.spacing), lower, upper)
    axes, rises, longest = np.arange(base.size), np.zeros(base.size), upper / 2 - lower / 2
    trends, first_steps, is_flat = np.ones(base.size), steps.copy(), np.empty(base.size, bool)

    def along(offsets: Array) -> Array:
        return np.array([region.snap(base + row) for row in np.diag(offsets)[axes]])

    for attempt in range(_ADJUSTMENTS + 1):
        outputs = yield from samples.ask(points := along(steps))
        is_flat[axes], earlier = (outputs == first).all(axis=1), rises[axes]
        rises[axes] = np.fmin(goal.value(outputs), np.inf) - value
        size = abs(value) or np.quantile(np.abs(rises), 0.5, method="lower")
        if (
            goal.is_constrained
            and (changes := np.abs(rises[np.isfinite(rises) & (rises != 0)])).size
        ):
            size = max(size, np.quantile(changes, 0.5, method="lower"))  # the value may be near 0
        is_steep = (rises[axes] / TOO_STEEP > size) | (rises[axes] == np.inf)
        is_last = (attempt == _ADJUSTMENTS) | (np.abs(steps) <= region.spacing)[axes]
        is_cliff = is_steep & (trends[axes] < 1) & (rises[axes] > earlier / 2)  # as to a penalty
        outputs[is_cliff & (rises[axes] < np.inf)] = np.nan
        for row in np.flatnonzero(~is_steep | is_last | np.isnan(goal.value(outputs))):
            samples.keep(points[row], outputs[row], is_arbitrary=False)
        may_grow = (is_flat & (np.abs(steps) < longest))[axes]
        factors = np.where(
            is_steep & ~is_last, 1 / _SHORTENING, np.where(may_grow, _LENGTHENING, 1)
        )
        goes_on = (factors != 1) & ((factors - 1) * (trends[axes] - 1) >= 0)
        trends[axes] = factors
        if attempt == _ADJUSTMENTS or not (axes := axes[goes_on]).size:
            break
        sizes = np.maximum(np.minimum(np.abs(steps * trends), longest), region.spacing)
        steps[axes] = inwards(base, sizes, lower, upper)[axes]

    steps = np.where(is_flat, first_steps, steps)  # such a variable may matter once others move

    # The second point lies further downhill, if the bounds allow.
    seconds = steps / 2
    for factors in (np.where(rises < np.inf, 2.0, 0.5), np.where(rises > 0, -1.0, 2.0)):
        ends = base + factors * steps
        seconds = np.where((lower <= ends) & (ends <= upper), factors * steps, seconds)
    is_wanted = goal.opens_on_both_sides | (rises == np.inf) | (samples.n_wanted > 1)
    axes = np.array([axis for axis in np.argsort(rises) if is_wanted[axis]], dtype=int)
    if samples.n_wanted == 1:  # one at a time, so each can start from the best so far
        for axis in axes.tolist():
            point = samples.best.point[samples.free]
            point[axis] = base[axis] + seconds[axis]
            point = region.snap(point)
            samples.keep(point, (yield from samples.ask(point[None]))[0], is_arbitrary=False)
    else:
        outputs = yield from samples.ask(points := along(seconds))
        for point, found in zip(points, outputs, strict=True):
            samples.keep(point, found, is_arbitrary=False)
    if (samples.outputs == first).all():  # as on a saddle, the way down may lie between the axes
        offsets = steps * rng.uniform(-1, 1, (base.size + 1, base.size))
        yield from samples.evaluate(np.array([region.snap(base + row) for row in offsets]))
    return np.abs(steps)
