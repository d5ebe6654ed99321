"""Pack meshes by pattern search, so that no two intersect and none leaves the container."""

import argparse
import re
import sys
from collections.abc import Sequence

from joblib import cpu_count

from examples.layout.arguments import add_common_options, at_least, prepare_folder
from examples.layout.hierarchy import DEPTHS
from examples.layout.objectives import OBJECTIVES
from examples.layout.output import summary, write_layout
from examples.layout.packing import pack
from examples.layout.parts import LayoutError
from examples.layout.request import read_problem
from examples.layout.search import DEFAULT_DEPTH, METHODS
from examples.layout.shapes import SET_SIZES


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command. Return 0, or 1 if no acceptable layout was found."""
    parser = _parser()
    # Without the space, argparse takes -inf and -1e3 for options.
    words = sys.argv[1:] if argv is None else argv
    args = parser.parse_args([re.sub(r"(?i)^-(?=inf|[\d.]+e)", " -", word) for word in words])
    try:
        problem = read_problem(args)
        prepare_folder(args.output)
    except LayoutError as error:
        parser.exit(2, f"error: {error}\n")

    packing = pack(
        problem,
        method=args.method,
        n_levels=args.levels or (15 if args.quick else 30),
        n_starts=args.starts or (2 if args.quick else 8),
        n_hops=args.hops or (15 if args.quick else 60),
        depth=args.depth,
        rng=args.seed,
        workers=args.workers or cpu_count(),
        progress=True,
    )
    paths = write_layout(packing, args.output)
    print(summary(packing))
    print("wrote", *paths)
    if not packing.assessment.acceptable:
        print(
            "No layout was found that is free of conflicts and keeps the limits. "
            "Give the parts more room, loosen a limit, or raise --starts.",
            file=sys.stderr,
        )
    return 0 if packing.assessment.acceptable else 1


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="python -m examples.layout",
        description=__doc__,
        epilog="To compare the methods, run python -m examples.layout.compare.",
    )

    def repeated(name: str, values: str, text: str) -> None:
        metavar, text = tuple(values.split()), f"{text}; may be repeated"
        add(name, nargs=len(metavar), action="append", default=[], metavar=metavar, help=text)

    add = parser.add_argument_group("parts").add_argument
    add("files", nargs="*", metavar="FILE", help="STL or OBJ files, one for each part")
    add("--set", type=int, choices=SET_SIZES, help="built-in parts (default, without files: 18)")
    repeated("--scale", "PART FACTOR", "change a part's unit of length")
    for name, text in {
        "--upright": "turn these parts only about z",
        "--quarter-turns": "turn these parts only by multiples of 90 degrees",
    }.items():
        add(name, nargs="*", action="extend", metavar="PART", help=f"{text} (no names: all)")
    add("--fixed", nargs="+", action="extend", metavar="PART", help="leave these as in their files")
    repeated("--fixed-at", "PART X Y Z", "leave a part unturned, with its centroid here")

    add = parser.add_argument_group("goal").add_argument
    add(
        "--objective",
        choices=OBJECTIVES,
        help="fit into a sphere, least height in a box, or least second moment "
        "(default: sphere, or height with --floor)",
    )
    add("--radius", type=float, help="of the sphere (default: as small as the parts allow)")
    add("--floor", type=float, nargs=2, metavar=("WIDTH", "LENGTH"), help="of the box")
    add("--container", metavar="FILE", help="fit into this mesh of the space inside a container")
    add("--clearance", type=float, default=0.0, metavar="D", help="least gap between parts")
    repeated("--distance", "PART PART LOW HIGH", "keep two centroids this far apart")
    repeated("--require", "MODULE:FUNCTION LOW HIGH", "keep function(poses) in this range")
    add(
        "--performance",
        metavar="MODULE:FUNCTION",
        help="add function(poses) to the cost; poses maps names to 4 by 4 matrices",
    )

    add = parser.add_argument_group("search").add_argument
    add("--method", choices=METHODS, default="ops", help="the search (default: ops)")
    add(
        "--depth",
        type=int,
        choices=DEPTHS,
        default=DEFAULT_DEPTH,
        help="of the octrees, with 8**depth cells a part (default: %(default)s)",
    )
    add("--levels", type=at_least(2), help="step sizes in a search (default: 30; quick: 15)")
    add("--starts", type=at_least(1), help="searches from random layouts (default: 8; quick: 2)")
    add(
        "--hops", type=at_least(1), help="rearrangements of each, at first (default: 60; quick: 15)"
    )
    add("--workers", type=at_least(1), help="processes to search in (default: one for each core)")
    add_common_options(parser, "output/layout")
    return parser


if __name__ == "__main__":
    sys.exit(main())
