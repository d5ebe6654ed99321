"""Rearranging a layout under pressure, until its parts no longer rely on sinking in."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.optimize import minimize

from examples.layout.parts import Floats
from examples.layout.problem import Problem
from examples.layout.springs import Springs

# A gap for what the springs' probes miss, as a share of the objective's length.
MARGIN = 0.003
_POSES_IN_HOP, _POSES_TO_INSERT = 40, 400
# The small parts' bounding balls together have this share of the volume of all.
_SMALL = 0.08
_FIRST_ITERATIONS, _ITERATIONS = 15, 70
# This share of the hops, the best after the first iterations, is followed up.
_PROMISING = 0.25
# A hop that gains less than this share of the cost has only come back to the same layout.
_WORTHWHILE = 0.001
# Soft parts slide past each other. At these shares of the pressure, a jam shows as a high cost.
_RELEASES = (0.15, 0.02)
# L-BFGS's first step, as a share of the objective's length. A long one would scatter the parts.
_FIRST_STEP = 0.05
# A limit that is missed by its scale weighs as much as this many springs sunk in by a length.
_SPRINGS_IN_LIMIT = 10.0


@dataclass(frozen=True, order=True)
class Tight:
    """A layout whose parts hardly sink in. Its `cost` is the score, with a penalty for that."""

    cost: float
    x: Floats = field(compare=False)


def tighten(
    problem: Problem,
    x: Floats,
    n_hops: int,
    rng: np.random.Generator,
    *,
    leave_out: Sequence[int] = (),
    insert: Sequence[int] = (),
    margin: float = MARGIN,
) -> Tight:
    """Move a part or swap two, let all relax, and keep what is tighter; `n_hops` times.

    Some parts may be left out, and inserted by a later call.
    """
    model, state = _Elastic(problem, margin), np.append(x, problem.size(x))
    absent = [*leave_out, *insert]
    model.present[absent] = False
    # All in one place, they add the same to every layout's score.
    state[:-1].reshape(-1, 6)[absent, :3] = problem.region.mean(axis=0)
    for part in insert:
        state, _ = model.relax(state, 1.0, _FIRST_ITERATIONS)
        model.present[part] = True
        state = model.place(state, part, _POSES_TO_INSERT, rng)
    pressed, least = model.relax(state, 1.0, 2 * _ITERATIONS)
    best, first_costs = min(model.release(pressed), model.release(state, _RELEASES[-1:])), []
    for _ in range(n_hops):
        if best.cost == 0:
            break
        state, cost = model.relax(model.hop(pressed, rng), 1.0, _FIRST_ITERATIONS)
        first_costs.append(cost - least)
        if cost - least <= np.quantile(first_costs, _PROMISING) or cost < least:
            state, cost = model.relax(state, 1.0, _ITERATIONS)
        if cost < least - _WORTHWHILE * abs(least):
            pressed, least = state, cost
            best = min(best, model.release(pressed))
    return best


def small_parts(problem: Problem) -> list[int]:
    """List the parts that may wait, largest first. None may if a limit could concern it.

    They would be in the way of a better arrangement of the large ones, and there is nearly
    always a hole for them afterwards.
    """
    if problem.limits or problem.performance:
        return []
    parts = problem.objective.parts
    sizes = np.array([part.radius**3 for part in parts])
    order = sizes.argsort()
    small = order[sizes[order].cumsum() < _SMALL * sizes.sum()]
    movers = [i for i in order.tolist() if not parts[i].is_fixed]
    return [i for i in reversed(movers[:-1]) if i in small]


class _Elastic:
    """Springs against the objective's pressure. A *state* is a layout and then the size."""

    def __init__(self, problem: Problem, margin: float) -> None:
        self.problem, objective = problem, problem.objective
        self.springs = Springs(objective, margin * objective.length)
        self.sources = problem, replace(problem, squared=True)
        self.present = np.ones(len(objective.parts), dtype=bool)
        self.is_mover = np.array([not part.is_fixed for part in objective.parts])
        turns = [[1.0] * 3 + [1 / part.radius] * 3 for part in objective.parts]
        self.units = _FIRST_STEP * objective.length * np.append(turns, 1.0)

    def relax(self, state: Floats, share: float, n_iterations: int) -> tuple[Floats, float]:
        """Descend by L-BFGS at a share of the pressure. Return the state and its cost."""
        pressure = share * self.problem.objective.pressure
        units = self.units * np.append(self.problem.is_free & self.present.repeat(6), True)

        def total(change: Floats) -> tuple[float, Floats]:
            energy, slopes = self._energy(state + units * change, pressure)
            return energy, slopes * units

        options = {"maxiter": n_iterations, "ftol": 1e-6 * pressure, "gtol": 0}
        result = minimize(total, np.zeros(state.size), jac=True, method="L-BFGS-B", options=options)
        return state + units * result.x, result.fun / pressure

    def release(self, state: Floats, shares: Sequence[float] = _RELEASES) -> Tight:
        """Take nearly all the pressure off."""
        for share in shares:
            state, cost = self.relax(state, share, _ITERATIONS)
        return Tight(cost, state[:-1])

    def hop(self, state: Floats, rng: np.random.Generator) -> Floats:
        """Put a part elsewhere, or swap two and turn them; strained ones by preference."""
        x, size = state[:-1], state[-1]
        movers = np.flatnonzero(self.present & self.is_mover).tolist()
        strains = np.array([self.springs.energy(x, size, self.present, i)[0] for i in movers])
        odds = strains + (strains.mean() / 2 or 1.0)
        count = min(int(rng.integers(1, 3)), len(movers))
        chosen = rng.choice(movers, count, replace=False, p=odds / odds.sum())
        state = state.copy()
        poses = state[:-1].reshape(-1, 6)
        poses[chosen, :3] = poses[chosen[::-1], :3]
        for part in chosen:
            state = self.place(state, part, _POSES_IN_HOP, rng, only_turn=count == 2)
        return state

    def place(
        self,
        state: Floats,
        part: int,
        count: int,
        rng: np.random.Generator,
        only_turn: bool = False,
    ) -> Floats:
        """Put a part in the best of some random poses, half of them square to the axes."""
        state, objective = state.copy(), self.problem.objective
        x, size = state[:-1], state[-1]
        poses = x.reshape(-1, 6)
        trials = np.vstack([one.random_poses([part] * (count // 2), rng) for one in self.sources])
        # Drawn towards the other parts, so that few are far outside the layout.
        others = poses[rng.choice(np.flatnonzero(self.present), count), :3]
        trials[:, :3] += rng.random((count, 1)) * (others - trials[:, :3])
        if only_turn:
            trials[:, :3] = poses[part, :3]
        energies = []
        for trial in trials:
            poses[part] = trial
            energy = self.springs.energy(x, size, self.present, part)[0] / objective.length**2
            energies.append(energy + objective.pressure * objective.score(x, size))
        poses[part] = trials[np.argmin(energies)]
        return state

    def _energy(self, state: Floats, pressure: float) -> tuple[float, Floats]:
        problem, objective = self.problem, self.problem.objective
        x, size = state[:-1], state[-1]
        energy, slopes = self.springs.energy(x, size, self.present)
        energy = energy / objective.length**2 + pressure * objective.score(x, size)
        slopes = slopes / objective.length**2 + pressure * objective.slopes(x)
        if problem.limits or problem.performance:
            values, rates = problem.linearize(x, lambda move: x + move * self.units[:-1])
            misses = problem.misses(values[1:])
            energy += pressure * values[0] + _SPRINGS_IN_LIMIT * misses @ misses
            rate = np.append(pressure, 2 * _SPRINGS_IN_LIMIT * misses / problem.scales) @ rates
            slopes[:-1] += rate / self.units[:-1]
        return energy, slopes
