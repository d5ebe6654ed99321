"""Pack closed meshes, each free to move and turn, by pattern search."""

import argparse
import math
import pkgutil
import sys
from collections.abc import Callable, Sequence
from numbers import Real

import numpy as np

from examples.layout.arguments import add_common_options, at_least, prepare_folder
from examples.layout.hierarchy import DEPTHS
from examples.layout.objectives import OBJECTIVES, Height, Moment, Objective, Sphere
from examples.layout.output import write_layout
from examples.layout.parts import Floats, LayoutError
from examples.layout.problem import MAX_OVERLAP, MAX_PART_OVERLAP, Distance, Problem
from examples.layout.reading import read_parts
from examples.layout.search import DEFAULT_DEPTH, METHODS, Packing, pack
from examples.layout.shapes import SET_SIZES, builtin_parts


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command. Return 0, or 1 if no acceptable layout was found."""
    parser = _parser()
    args = parser.parse_args(argv)
    try:
        problem = Problem(_objective(args), _distances(args), _performance(args))
        _try_performance(problem)
        prepare_folder(args.output)
    except LayoutError as error:
        parser.exit(2, f"error: {error}\n")

    packing = pack(
        problem,
        method=args.method,
        n_levels=args.levels or (30 if args.quick else 80),
        n_starts=args.starts or (3 if args.quick else 30),
        depth=args.depth,
        may_grow=args.radius is None,
        rng=args.seed,
        progress=True,
    )
    paths = write_layout(packing.problem, packing.x, args.output)
    print(_summary(packing))
    print("wrote", *paths)
    if not packing.assessment.acceptable:
        print(
            f"No layout was found that overlaps under {MAX_OVERLAP:.0%} in all and "
            f"{MAX_PART_OVERLAP:.0%} of any part, and keeps the distances. "
            "Give the parts more room, loosen --distance, or raise --starts.",
            file=sys.stderr,
        )
    return 0 if packing.assessment.acceptable else 1


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="python -m examples.layout",
        description=__doc__,
        epilog="To compare the methods, run python -m examples.layout.compare.",
    )
    add = parser.add_argument
    add("files", nargs="*", metavar="FILE", help="STL or OBJ files, one for each part")
    add("--set", type=int, choices=SET_SIZES, help="built-in parts (default, without files: 18)")
    add(
        "--objective",
        choices=OBJECTIVES,
        help="fit into a sphere, least height in a box, or least second moment "
        "(default: sphere, or height with --floor)",
    )
    add("--radius", type=float, help="of the sphere (default: grown until the parts fit)")
    add("--floor", type=float, nargs=2, metavar=("WIDTH", "LENGTH"), help="of the box")
    add(
        "--distance",
        nargs=4,
        action="append",
        default=[],
        metavar=("PART", "PART", "LOW", "HIGH"),
        help="keep two parts' centroids this far apart; HIGH may be inf; may be repeated",
    )
    add(
        "--performance",
        metavar="MODULE:FUNCTION",
        help="add function(poses) to the cost; poses maps names to 4 by 4 matrices",
    )
    add("--method", choices=METHODS, default="ops", help="the search (default: ops)")
    add(
        "--depth",
        type=int,
        choices=DEPTHS,
        default=DEFAULT_DEPTH,
        help="of the octrees, with 8**depth cells a part (default: %(default)s)",
    )
    add("--levels", type=at_least(2), help="step sizes in a search (default: 80; quick: 30)")
    add("--starts", type=at_least(1), help="searches to take the best of (default: 30; quick: 3)")
    add_common_options(parser, "output/layout")
    return parser


def _objective(args: argparse.Namespace) -> Objective:
    name = args.objective or ("height" if args.floor else "sphere")
    if args.files and args.set:
        raise LayoutError("give either files or --set, not both.")
    if args.radius is not None and name != "sphere":
        raise LayoutError("--radius is only for --objective sphere.")
    if args.floor and name != "height":
        raise LayoutError("--floor is only for --objective height.")
    parts = read_parts(args.files) if args.files else builtin_parts(args.set or SET_SIZES[-1])
    if name == "sphere":
        return Sphere(parts, args.radius)
    return Height(parts, args.floor) if name == "height" else Moment(parts)


def _distances(args: argparse.Namespace) -> list[Distance]:
    try:
        return [Distance(a, b, float(low), float(high)) for a, b, low, high in args.distance]
    except ValueError as error:
        raise LayoutError(f"--distance takes two names, then two numbers ({error}).") from error


def _performance(args: argparse.Namespace) -> Callable[[dict[str, Floats]], float] | None:
    if args.performance is None:
        return None
    advice = "Give MODULE:FUNCTION, with MODULE.py in this folder or on PYTHONPATH."
    try:
        function = pkgutil.resolve_name(args.performance)
    except (ImportError, AttributeError, ValueError) as error:
        raise LayoutError(f"--performance {args.performance}: {error}. {advice}") from error
    if not callable(function):
        raise LayoutError(f"--performance {args.performance} is not a function. {advice}")
    return function


def _try_performance(problem: Problem) -> None:
    if problem.performance is not None:
        value = problem.performance(problem.poses(problem.random_layout(np.random.default_rng(0))))
        if not (isinstance(value, Real) and math.isfinite(value)):
            raise LayoutError(f"--performance must return one finite number, not {value!r}.")


def _summary(packing: Packing) -> str:
    assessment = packing.assessment
    lines = [f"parts: {len(packing.problem.names)}", f"evaluations: {packing.nfev:,}"]
    lines += [
        f"{name.replace('_', ' ')}: {value:.5g}" for name, value in assessment.figures.items()
    ]
    lines.append(f"exact overlap and protrusion: {assessment.overlap:.2%} of the parts' volume")
    share, name = max(zip(assessment.part_overlaps, packing.problem.names, strict=True))
    lines.append(f"worst part: {name}, {share:.2%} of its own volume")
    gaps = packing.problem.gaps(packing.x)
    for (first, second, low, high), gap in zip(packing.problem.distances, gaps, strict=True):
        lines.append(f"{first} to {second}: {gap:.5g} (asked: {low:g} to {high:g})")
    return "\n".join(lines)


if __name__ == "__main__":
    sys.exit(main())
