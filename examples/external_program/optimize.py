"""Find the lightest beam, with a solver that is another program and sometimes hangs or crashes.

Run as ``python -m examples.external_program.optimize``. Stop it at any moment and run it again: it
carries on. Everything is written to ``output/beam``.
"""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

import optim_compat as oc

SOLVER = [sys.executable, str(Path(__file__).resolve().with_name("solver.py"))]
BOUNDS = {"width": (30, 150), "height": (60, 250), "wall": (2, 12)}  # in mm
LIMITS = {"stress": 160, "deflection": 6, "slenderness": 50}


def simulate(x: NDArray[np.float64], runs: Path) -> tuple[float, list[float]]:
    """Run the solver in a folder of its own, and return the mass and the limited quantities."""
    folder = Path(tempfile.mkdtemp(prefix="run-", dir=runs))
    lines = [f"{name} = {value}\n" for name, value in zip(BOUNDS, x, strict=True)]
    (folder / "beam.in").write_text("".join(lines))
    with open(folder / "beam.out", "w") as out:
        subprocess.run(SOLVER, cwd=folder, stdout=out, stderr=out, check=True)
    printed = dict(line.split(" = ") for line in (folder / "beam.out").read_text().splitlines())
    return float(printed["mass"]), [float(printed[name]) for name in LIMITS]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--folder", type=Path, default=Path("output", "beam"))
    parser.add_argument("--maxfev", type=int, default=150)
    given = parser.parse_args()
    given.folder.mkdir(parents=True, exist_ok=True)
    result = oc.minimize_auto(
        simulate,
        args=(given.folder,),
        bounds=list(BOUNDS.values()),
        constraints=oc.OutputConstraint(-np.inf, list(LIMITS.values())),
        maxfev=given.maxfev,
        workers=4,
        asynchronous=True,  # a solver that hangs holds up no other
        eval_timeout=3,  # and is ended after so many seconds
        catch=subprocess.CalledProcessError,  # a crash is a point without a value
        checkpoint=given.folder / "run.jsonl",
        disp=True,
    )
    for name, value in zip([*BOUNDS, *LIMITS], [*result.x, *result.outputs], strict=True):
        print(f"{name} = {value:.6g}")


if __name__ == "__main__":
    main()
