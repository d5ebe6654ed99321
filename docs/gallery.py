"""Draw the pictures of the manual's page on plots, by running the code that stands beside them.

Run ``python -m docs.gallery --output docs/images`` from the repository's root.
"""

import argparse
import contextlib
import re
from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from matplotlib import pyplot

PAGE = Path(__file__).with_name("plots.md")
_CODE_AND_PICTURE = re.compile(r"^```python\n(.*?)^```\s+!\[.*?\]\(images/(.*?)\)", re.M | re.S)


def main(argv: Sequence[str] | None = None) -> None:
    """Write ``plot-NAME.png`` for each plot."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--output", type=Path, required=True, help="the folder for the pictures")
    folder = parser.parse_args(argv).output
    folder.mkdir(parents=True, exist_ok=True)
    names: dict[str, Any] = {}
    for code, picture in _CODE_AND_PICTURE.findall(PAGE.read_text(encoding="utf-8")):
        with TemporaryDirectory() as scratch, contextlib.chdir(scratch):
            exec(code, names)
        names["ax"].figure.savefig(folder / picture)
        pyplot.close(names["ax"].figure)
        print(folder / picture)


if __name__ == "__main__":
    main()
