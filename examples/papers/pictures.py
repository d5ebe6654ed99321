"""Where the scripts put their pictures."""

import argparse
from pathlib import Path

from matplotlib.figure import Figure


def add_output_option(parser: argparse.ArgumentParser) -> None:
    """Add ``--output``. The folder is made at once, so that a bad one fails before the runs."""

    def folder(text: str) -> Path:
        try:
            Path(text).mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise argparse.ArgumentTypeError(f"cannot make {text} ({error.strerror})") from error
        return Path(text)

    parser.add_argument(
        "--output", type=folder, default="output/papers", help="folder (default: %(default)s)"
    )


def save(figure: Figure, folder: Path, name: str) -> None:
    """Write a picture, and say where."""
    path = folder / f"{name}.png"
    figure.savefig(path, dpi=80)
    print(f"Wrote {path}")
