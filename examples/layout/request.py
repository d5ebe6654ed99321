"""The problem that a command line asks for, checked before any search."""

import argparse
import math
import pkgutil
import sys
from collections.abc import Sequence
from numbers import Real
from pathlib import Path

import numpy as np

from examples.layout.fitting import UNLIKE_SIZES, check_fit, unlike_in_size
from examples.layout.limits import Distance, Limit, Performance, Requirement
from examples.layout.objectives import Height, Moment, Objective, Sphere, Vessel
from examples.layout.parts import Hold, LayoutError, Part
from examples.layout.problem import Problem
from examples.layout.reading import read_parts
from examples.layout.shapes import SET_SIZES, builtin_parts


def read_problem(args: argparse.Namespace) -> Problem:
    """Return the problem, or raise `LayoutError`."""
    objective = _objective(args)
    limits: list[Limit] = [
        Distance(first, second, *_numbers("--distance", ends))
        for first, second, *ends in args.distance
    ]
    example = Problem(objective, limits)
    limits += [
        Requirement(name, _function("--require", name, example), *_numbers("--require", ends))
        for name, *ends in args.require
    ]
    term = args.performance and _function("--performance", args.performance, example)
    check_fit(objective)
    return Problem(objective, limits, term)


def _note(text: str) -> None:
    print(f"note: {text}", file=sys.stderr)


def _objective(args: argparse.Namespace) -> Objective:
    name = args.objective or ("height" if args.floor else "sphere")
    if args.container and (args.objective or args.floor or args.radius is not None):
        raise LayoutError("--container takes the place of --objective, --floor and --radius.")
    if args.radius is not None and name != "sphere":
        raise LayoutError("--radius is only for --objective sphere.")
    if args.floor and name != "height":
        raise LayoutError("--floor is only for --objective height.")
    parts = _parts(args)
    objective: Objective
    if args.container:
        objective = Vessel(parts, read_parts([args.container], _note)[0], args.clearance)
    elif name == "sphere":
        objective = Sphere(parts, args.radius, args.clearance)
    elif name == "height":
        objective = Height(parts, args.floor, args.clearance)
    else:
        objective = Moment(parts, args.clearance)
    ratio = np.ptp(objective.region, axis=0)[:2].max() / max(2 * part.radius for part in parts)
    if ratio > UNLIKE_SIZES:
        _note(f"the space is {ratio:,.0f} times as wide as any part. Are all lengths in one unit?")
    return objective


def _parts(args: argparse.Namespace) -> list[Part]:
    if args.files and args.set:
        raise LayoutError("give either files or --set, not both.")
    given = (
        read_parts(args.files, _note) if args.files else builtin_parts(args.set or SET_SIZES[-1])
    )
    names = [part.name for part in given]

    def named(option: str, chosen: Sequence[str] | None) -> list[str]:
        if chosen is not None and not chosen:
            return names
        found = [name if name in names else Path(name).stem for name in chosen or ()]
        if unknown := set(found) - set(names):
            raise LayoutError(
                f"{option} {unknown.pop()} must name a part among: {', '.join(names)}."
            )
        return found

    def numbers_by_name(option: str, rows: list[list[str]]) -> dict[str, list[float]]:
        table = {named(option, row[:1])[0]: _numbers(option, row[1:]) for row in rows}
        if not np.isfinite(list(table.values())).all():
            raise LayoutError(f"{option} takes finite numbers.")
        return table

    scales = numbers_by_name("--scale", args.scale)
    places = numbers_by_name("--fixed-at", args.fixed_at)
    upright = named("--upright", args.upright)
    in_quarters = named("--quarter-turns", args.quarter_turns)
    fixed = named("--fixed", args.fixed)
    parts = []
    for part in given:
        (scale,) = scales.get(part.name, [1.0])
        if scale <= 0:
            raise LayoutError(f"--scale {part.name} must be positive, not {scale:g}.")
        at = places.get(part.name, (scale * part.centroid).tolist() if part.name in fixed else None)
        hold = Hold(part.name in upright, part.name in in_quarters, tuple(at) if at else None)
        parts.append(Part(part.name, part.solid.scale((scale,) * 3), hold))
    if (unlike := unlike_in_size(parts)) and not any(scales.get(p.name) == [1] for p in unlike):
        small, large = unlike
        raise LayoutError(
            f"{large.name} is {large.radius / small.radius:,.0f} times the size of {small.name}, "
            f"as if their files had different units. Give --scale {small.name} 1000 for metres "
            f"among millimetres, or --scale {small.name} 1 if the sizes are right."
        )
    return parts


def _numbers(option: str, words: Sequence[str]) -> list[float]:
    try:
        return [float(word) for word in words]
    except ValueError as error:
        raise LayoutError(f"{option} ends in {len(words)} number(s) ({error}).") from error


def _function(option: str, name: str, example: Problem) -> Performance:
    """Import a function of the poses, and try it on a random layout."""
    advice = "Give MODULE:FUNCTION, with MODULE.py in this folder or on PYTHONPATH."
    try:
        function = pkgutil.resolve_name(name)
    except (ImportError, AttributeError, ValueError) as error:
        raise LayoutError(f"{option} {name}: {error}. {advice}") from error
    if not callable(function):
        raise LayoutError(f"{option} {name} is not a function. {advice}")
    value = function(example.poses(example.random_layout(np.random.default_rng(0))))
    if not (isinstance(value, Real) and (option == "--require" or math.isfinite(value))):
        raise LayoutError(f"{option} {name} must return one finite number, not {value!r}.")
    return _Imported(name)


class _Imported:
    """A function that reaches other processes by its name, so that a lambda does too."""

    def __init__(self, name: str) -> None:
        self._name, self._function = name, pkgutil.resolve_name(name)

    def __reduce__(self) -> tuple[type, tuple[str]]:
        return _Imported, (self._name,)

    def __call__(self, poses: dict[str, np.ndarray]) -> float:
        return self._function(poses)
