"""The first points of a model search: two along each axis, at a distance that suits it."""

import numpy as np

from ..._core.algorithm import Steps
from ..._core.arrays import Array
from .samples import Samples

_TOO_STEEP = 30  # times the value; after such a rise the function is nothing like a quadratic
_SHORTENING = 6
_LENGTHENING = 8
_ADJUSTMENTS = 3


def inwards(point: Array, steps: Array, lower: Array, upper: Array) -> Array:
    """Return steps that are positive, unless only the other way has room."""
    return np.where((point + steps > upper) & (point - lower > upper - point), -steps, steps)


def open_search(
    samples: Samples, steps: Array, lower: Array, upper: Array, rng: np.random.Generator
) -> Steps[Array]:
    """Sample round the only point so far, and return the length of the steps along each axis."""
    base, value = samples.points[0], samples.values[0]
    steps, longest = inwards(base, steps, lower, upper), upper / 2 - lower / 2
    axes, rises = np.arange(base.size), np.empty(base.size)
    trends, first_steps = np.ones(base.size), steps.copy()

    def along(offsets: Array) -> Array:
        points = np.tile(base, (axes.size, 1))
        points[np.arange(axes.size), axes] += offsets[axes]
        return points.clip(lower, upper)

    for attempt in range(_ADJUSTMENTS + 1):
        values = yield from samples.ask(points := along(steps))
        rises[axes] = values - value
        size = abs(value) or np.quantile(np.abs(rises), 0.5, method="lower")
        is_steep = (rises[axes] / _TOO_STEEP > size) | (values == np.inf)
        for point, found, is_left_out in zip(points, values, is_steep, strict=True):
            if not is_left_out or attempt == _ADJUSTMENTS:
                samples.keep(point, found, is_arbitrary=False)
        is_flat = (values == value) & (np.abs(steps) < longest)[axes]
        factors = np.where(is_steep, 1 / _SHORTENING, np.where(is_flat, _LENGTHENING, 1.0))
        goes_on = (factors != 1) & ((factors - 1) * (trends[axes] - 1) >= 0)
        trends[axes] = factors
        if attempt == _ADJUSTMENTS or not (axes := axes[goes_on]).size:
            break
        steps[axes] = np.minimum(np.abs(steps * trends), longest)[axes]
        steps[axes] = inwards(base, np.abs(steps), lower, upper)[axes]

    steps = np.where(rises == 0, first_steps, steps)  # such a variable may matter once others move

    # The second point lies further downhill, if the bounds allow.
    seconds = steps / 2
    for factors in (np.where(rises < np.inf, 2.0, 0.5), np.where(rises > 0, -1.0, 2.0)):
        ends = base + factors * steps
        seconds = np.where((lower <= ends) & (ends <= upper), factors * steps, seconds)
    if samples.n_wanted == 1:  # one at a time, so each can start from the best so far
        for axis in np.argsort(rises).tolist():
            point = samples.best.point[samples.real]
            point[axis] = base[axis] + seconds[axis]
            samples.keep(point, (yield from samples.ask(point[None]))[0], is_arbitrary=False)
    else:
        axes = np.arange(base.size)
        values = yield from samples.ask(points := along(seconds))
        for point, found in zip(points, values, strict=True):
            samples.keep(point, found, is_arbitrary=False)
    if (samples.values == value).all():  # as on a saddle, the way down may lie between the axes
        points = base + steps * rng.uniform(-1, 1, (base.size + 1, base.size))
        yield from samples.evaluate(points.clip(lower, upper), np.inf)
    return np.abs(steps)
