"""Loud noise: a variational circuit beside SPSA, and Rosenbrock's function beside pycma.

python -m examples.benchmarks.noise [circuit] [rosenbrock] [--seeds 8] [--solvers auto SPSA]
"""

import argparse
import functools
import time
from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import rosen

import optim_compat as oc

Array: TypeAlias = NDArray[np.float64]
Function: TypeAlias = Callable[[Array], float]
Case: TypeAlias = tuple[Function, Function, Array, int]
"""The true function, the noisy one, the start, and the budget."""
Answer: TypeAlias = tuple[Array, float, float]
"""A solver's point, and its estimate of the value there with the error of that, or NaNs."""
Solver: TypeAlias = Callable[[Function, Array, int, int], Answer]

N_QUBITS, N_LAYERS, SHOT_NOISE = 4, 3, 0.14
STATES = np.arange(2**N_QUBITS)
BITS = STATES[:, None] >> np.arange(N_QUBITS)[::-1] & 1
NEIGHBOURS = BITS[:, :-1] & BITS[:, 1:]
CONTROLLED_Z = (-1.0) ** NEIGHBOURS.sum(axis=1)
# The Ising chain in a transverse field: minus the sums of Z Z over neighbours, and of X.
HAMILTONIAN = -np.diag(((-1.0) ** (BITS[:, :-1] ^ BITS[:, 1:])).sum(axis=1)) - (
    (BITS[:, None] != BITS).sum(axis=2) == 1
)
GROUND_ENERGY = np.linalg.eigvalsh(HAMILTONIAN)[0]


def circuit(angles: Array) -> float:
    """Return the energy above the ground state, after Y rotations with controlled Zs between."""
    state = np.eye(STATES.size)[0]
    for layer, halves in enumerate(np.reshape(angles, (N_LAYERS, N_QUBITS)) / 2):
        state = state * CONTROLLED_Z if layer else state
        for cos, sin in zip(np.cos(halves), np.sin(halves), strict=True):
            state = (np.array([[cos, -sin], [sin, cos]]) @ state.reshape(2, -1)).T.ravel()
    return float(state @ HAMILTONIAN @ state - GROUND_ENERGY)


def circuit_case(rng: np.random.Generator) -> Case:
    x0 = rng.uniform(-np.pi, np.pi, N_QUBITS * N_LAYERS)
    return circuit, lambda x: circuit(x) + SHOT_NOISE * rng.normal(), x0, 1200


def rosenbrock_case(rng: np.random.Generator) -> Case:
    return rosen, lambda x: rosen(x) + rng.uniform(-0.5, 0.5), np.full(4, -1.0), 3000


def ours(fun: Function, x0: Array, budget: int, seed: int, method: str) -> Answer:
    result = oc.minimize(fun, x0, method=method, noisy=True, maxfev=budget, rng=seed)
    return result.x, result.fun, result.get("fun_error", np.nan)


def spsa(
    fun: Function, x0: Array, budget: int, seed: int, a: float = 1.0, c: float = 0.4
) -> Answer:
    """Spall's simultaneous perturbation (1998), with gains tuned to the circuit."""
    rng, x, n_steps = np.random.default_rng(seed), x0.copy(), budget // 2
    for k in range(1, n_steps + 1):
        step = c / k**0.101 * rng.choice([-1.0, 1.0], x.size)
        x -= a / (k + 0.1 * n_steps) ** 0.602 * (fun(x + step) - fun(x - step)) / (2 * step)
    return x, np.nan, np.nan


def pycma(fun: Function, x0: Array, budget: int, seed: int) -> Answer:
    """CMA-ES with its noise handler. The answer is the mean of its distribution."""
    import cma

    options = {"maxfevals": budget, "seed": seed + 1, "verbose": -9}
    _, strategy = cma.fmin2(fun, x0, 0.5, options, noise_handler=cma.NoiseHandler(x0.size))
    return strategy.result.xfavorite, np.nan, np.nan


SOLVERS: dict[str, Solver] = {
    "auto": functools.partial(ours, method="auto"),
    "local": functools.partial(ours, method="local"),
    "SPSA": spsa,
    "SPSA-short": functools.partial(spsa, c=0.2),
    "pycma": pycma,
}
CASES = {"circuit": (circuit_case, "SPSA"), "rosenbrock": (rosenbrock_case, "pycma")}


def run(
    case: Callable[[np.random.Generator], Case], solver: Solver, seed: int, share: float = 1.0
) -> tuple[float, ...]:
    """Return the true value at the answer, the reported value, its error, and the seconds."""
    true, fun, x0, budget = case(np.random.default_rng([seed, 1]))
    began = time.process_time()
    x, value, error = solver(fun, x0, round(share * budget), seed)
    return true(x), value, error, time.process_time() - began


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("cases", nargs="*", default=list(CASES))
    parser.add_argument("--seeds", type=int, default=8)
    parser.add_argument("--solvers", nargs="+", choices=SOLVERS)
    parser.add_argument("--share", type=float, default=1.0, help="of the usual budget")
    arguments = parser.parse_args()
    for name in arguments.cases:
        case, peer = CASES[name]
        for solver in arguments.solvers or ("auto", "local", peer):
            runs = [run(case, SOLVERS[solver], s, arguments.share) for s in range(arguments.seeds)]
            true, value, error, seconds = np.transpose(runs)
            print(f"{name}, {solver}: median {np.median(true):.3f} of {true.round(3).tolist()}")
            if not np.isnan(value).all():
                n_covered = np.count_nonzero(np.abs(value - true) <= 2 * error)
                print(
                    f"  fun is off by {np.mean(value - true):+.3f} in the mean, and within two "
                    f"fun_error in {n_covered} runs; {seconds.mean():.1f} s of processor time a run"
                )


if __name__ == "__main__":
    main()
