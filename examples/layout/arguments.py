"""Command-line options that packing and comparing share."""

import argparse
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryFile

from examples.layout.parts import LayoutError


def add_common_options(parser: argparse.ArgumentParser, output: str) -> None:
    """Add ``--quick``, ``--seed`` and ``--output``, which defaults to `output`."""
    parser.add_argument("--quick", action="store_true", help="a short run, under two minutes")
    parser.add_argument(
        "--seed", type=at_least(0), default=0, help="for the random layouts (default: 0)"
    )
    parser.add_argument(
        "--output",
        type=Path,
        default=Path(output),
        metavar="FOLDER",
        help="where to write the results (default: %(default)s)",
    )


def at_least(minimum: int) -> Callable[[str], int]:
    """Return an argument type for whole numbers from `minimum` up."""

    def integer(text: str) -> int:
        if int(text) < minimum:
            raise argparse.ArgumentTypeError(f"must be at least {minimum}, not {text}")
        return int(text)

    return integer


def prepare_folder(folder: Path) -> None:
    """Make the output folder, and fail before the search if it cannot be written."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        TemporaryFile(dir=folder).close()
    except OSError as error:
        raise LayoutError(
            f"cannot write to {folder} ({error.strerror}). Choose another --output."
        ) from error
