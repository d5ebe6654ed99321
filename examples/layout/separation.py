"""Moving all parts at once: first apart, and then as close as they will go.

A pattern search moves one part at a time, so it cannot shift a chain of parts that
touch. Here each step is the shortest move that opens all gaps, to first order, while
the objective pulls.
"""

import math
import warnings

import numpy as np
from scipy.linalg import LinAlgWarning
from scipy.optimize import lsq_linear, nnls
from scipy.spatial.transform import Rotation

from examples.layout.contacts import Contacts, find_contacts
from examples.layout.exact import ROUNDING
from examples.layout.parts import Floats
from examples.layout.problem import MAX_VIOLATION, Problem

# The limit on each number of a move, as a share of the objective's length.
_LONGEST_STEP = 0.025
_SHORTEST_STEP = 3e-4
_SHRINK = 0.7
_SEPARATING_STEPS = 30
_SQUEEZING_STEPS = 80
# These are multiples of the step. Gaps are left a margin, for what the first order misses.
_MARGIN = 0.15
_REACH = 4.0
_PULL = 10.0
_WORTHWHILE_GAIN = 0.1
_JAMMED = 30.0
# What a gap that stays shut costs, against a move of the same length. Meshes are the stiffer,
# because a wall or a limit still shows the way back when it is broken.
_STIFFNESS = 20.0
_STIFFNESS_OF_MESHES = 200.0


def separate(problem: Problem, x: Floats) -> tuple[Floats, bool]:
    """Move parts until no two meshes intersect, ignoring all else; say if that succeeded."""
    step = _LONGEST_STEP * problem.objective.length
    for _ in range(_SEPARATING_STEPS):
        contacts = [c for c in find_contacts(problem.objective, x, _REACH * step) if c.of_meshes]
        if not any(group.intersect for group in contacts):
            return x, True
        targets = [(_with_margin(group, step), _STIFFNESS) for group in contacts]
        x = _moved(problem, x, _best_move(problem, targets, np.zeros(x.size + 1), step))
        step *= _SHRINK ** (1 / 3)
    return x, False


def squeeze(problem: Problem, x: Floats) -> Floats:
    """Bring separated parts within the walls and the limits, if possible, and lower the score.

    No step lets two meshes intersect.
    """
    step, shortest = (share * problem.objective.length for share in (_LONGEST_STEP, _SHORTEST_STEP))
    state = best = _State(problem, x, step)
    for n_left in reversed(range(_SQUEEZING_STEPS)):
        if state.is_clear and (step < shortest or not state.steepness):
            break
        move = state.move(step, _PULL if step > shortest else 0.0)
        for share in (1.0, 0.4, 0.1):
            trial = _State(problem, _moved(problem, state.x, share * move), step)
            if not trial.intersects:
                break
        else:
            trial = state
        pulled = (state.score - trial.score) / (state.steepness or 1.0)
        if pulled + _PULL * (state.shortfall - trial.shortfall) < _WORTHWHILE_GAIN * step:
            step *= _SHRINK
            if step < shortest / 100 or trial.shortfall > _JAMMED * step:
                break
        step, state = min(step, shortest / _SHRINK ** (n_left - 5)), trial
        best = min(
            best, state, key=lambda s: (not s.is_clear, s.score if s.is_clear else s.shortfall)
        )
    return best.x


def score(problem: Problem, x: Floats) -> float:
    """Return what is left to minimize once nothing overlaps."""
    return problem.objective.score(x, problem.size(x)) + problem.performance_term(x)


class _State:
    """A layout, with the gaps, the limits and the score taken as linear in a move."""

    def __init__(self, problem: Problem, x: Floats, step: float) -> None:
        self.problem, self.x = problem, x
        self.contacts = find_contacts(problem.objective, x, _REACH * step)
        self.intersects = any(group.intersect for group in self.contacts)
        if self.intersects:
            self.score, self.shortfall, self.is_clear = math.inf, math.inf, False
            return
        length = problem.objective.length
        missed = sum(max(-group.gaps.min(), 0.0) for group in self.contacts)
        violation = problem.violation(x)
        self.shortfall = missed + violation * length
        self.is_clear = missed < ROUNDING * length / 2 and violation < MAX_VIOLATION
        values, slopes = problem.linearize(x, lambda move: _moved(problem, x, length * move))
        slopes = np.pad(slopes / length, [(0, 0), (0, 1)])
        self.score = problem.objective.score(x, problem.size(x)) + values[0]
        self.gradient = problem.objective.slopes(x) + slopes[0]
        self.steepness = float(np.abs(self.gradient).max())
        for limit, value, slope in zip(problem.limits, values[1:], slopes[1:], strict=True):
            if norm := np.linalg.norm(slope):
                gaps = np.array([value - limit.low, limit.high - value]) / norm
                near = gaps < _REACH * step
                if near.any():
                    self.contacts.append(
                        Contacts(gaps[near], np.outer([1, -1], slope / norm)[near])
                    )

    def move(self, step: float, pull: float) -> Floats:
        """Return the next move."""
        targets = [
            (_with_margin(group, step), _STIFFNESS_OF_MESHES if group.of_meshes else _STIFFNESS)
            for group in self.contacts
        ]
        wish = -pull * self.gradient / (self.steepness or 1.0)
        return _best_move(self.problem, targets, wish, step)


def _with_margin(contacts: Contacts, step: float) -> Contacts:
    """Ask for a margin, but for no more than one step can give."""
    gaps = contacts.gaps - _MARGIN * step
    return contacts._replace(gaps=gaps + max(-gaps.min() - step, 0.0))


def _best_move(
    problem: Problem, targets: list[tuple[Contacts, float]], wish: Floats, step: float
) -> Floats:
    """Return the move that opens the gaps and is nearest to `wish`, a multiple of the step."""
    is_free = np.append(problem.is_free, True)  # the last number is the objective's size
    n_free, wish = int(is_free.sum()), wish[is_free]
    box = np.eye(n_free, n_free + len(targets))
    rows, floors = [box, -box], [np.full(2 * n_free, -1.0)]
    for k, (contacts, stiffness) in enumerate(targets):
        # Each group of gaps may give way, so there is always a solution.
        give = np.zeros((len(contacts.gaps), len(targets)))
        give[:, k] = 1 / stiffness
        rows.append(np.hstack([contacts.slopes[:, is_free], give]))
        floors.append(-contacts.gaps / step)
    matrix = np.vstack(rows)
    shortest = _least_distance(matrix, np.concatenate(floors) - matrix[:, :n_free] @ wish)
    move = np.zeros(is_free.size)
    move[is_free] = step * (wish + shortest[:n_free]).clip(-1, 1)
    return move[:-1]


def _moved(problem: Problem, x: Floats, move: Floats) -> Floats:
    poses, moves = x.reshape(-1, 6).copy(), move.reshape(-1, 6)
    spins = moves[:, 3:] / np.array([[part.radius] for part in problem.objective.parts])
    turned = Rotation.from_rotvec(spins) * Rotation.from_euler("xyz", poses[:, 3:])
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Gimbal lock")  # the angles are still right
        angles = turned.as_euler("xyz")
    # A turn about z alone adds to the last angle, which leaves a held part's others exact.
    poses[:, 3:] = np.where(spins[:, :2].any(axis=1, keepdims=True), angles, poses[:, 3:] + spins)
    poses[:, :3] += moves[:, :3]
    return poses.ravel()


def _least_distance(matrix: Floats, floors: Floats) -> Floats:
    """Return the shortest z with ``matrix @ z >= floors``, by Lawson and Hanson's reduction."""
    scale = max(floors.max(), 1.0) * _STIFFNESS
    dual = np.vstack([matrix.T, floors / scale])
    target = np.eye(len(dual))[-1]
    with warnings.catch_warnings():
        warnings.simplefilter("error", LinAlgWarning)
        try:
            weights = nnls(dual, target, maxiter=100 * len(matrix))[0]
        except (LinAlgWarning, np.linalg.LinAlgError, RuntimeError):
            # In SciPy 1.12, nnls breaks down on conditions that depend on each other.
            weights = lsq_linear(dual, target, (0, np.inf), method="bvls").x
    residual = dual @ weights - target
    return -scale * residual[:-1] / residual[-1]
