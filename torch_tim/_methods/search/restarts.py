"""Descents on the whole part from random vectors, each with other settings.

Growth adds users to a set that already fits. That misses a scheme that holds only as a whole, such
as a planted or an algebraic one. On a dense part the links also outweigh growth's fixed pull, and
flatten the gains. So here the pull grows with the degree.
"""

import math

import numpy as np

from ..._base.budget import Budget
from .incumbent import Incumbent
from .kernels.growth import Move
from .mover import Mover

# The first settings: the pull over degree / rank, and the heat at that pull.
_FLOOR, _PULL, _HEAT, _STEPS, _ITERATIONS = 0.65, 3.0, 0.02, 1000, 20
_FLOORS, _PULLS, _HEATS = (0.5, 0.7), (2.0, 10.0), (0.004, 0.03)  # ranges of the later ones
# A hop redraws the most strained users, and is kept unless the loss rises by much. A descent ends
# after so many hops without a real fall.
_HOPPING_USERS, _HOP_STEPS, _PATIENCE = 6, 300, 10
_HOP_NOISE, _KEPT_RISE, _REAL_FALL = 0.7, 1.05, 0.95


def _move(part: Incumbent, floor: float, pull: float, heat: float) -> Move:
    degree = len(part.hears.others) / part.users
    floor, heat = max(floor, part.min_gain), heat * _PULL / pull
    return Move(floor, pull * degree / part.rank, _ITERATIONS, _STEPS, heat=heat)


def _descend(mover: Mover, move: Move, work: float, to_beat: float) -> None:
    part, rng, on = mover.part, mover.rng, np.ones(mover.part.users, bool)
    scheme, least, idle = rng.standard_normal(part.scheme.shape), math.inf, 0
    while idle < _PATIENCE and mover.work < work and not (part.proved or mover.budget.spent):
        strain = mover.move(on, scheme, move)[0]
        loss, idle = strain.sum(), idle + 1
        if loss < _REAL_FALL * least:
            mover.finish(on.copy(), scheme.copy(), max(to_beat, part.weight + part.slack))
            idle = 0
        if loss <= _KEPT_RISE * least or least == math.inf:
            kept, kept_strain, least = scheme, strain, min(least, loss)
        noise = np.exp(_HOP_NOISE * rng.gumbel(size=part.users))
        scheme, hopping = kept.copy(), np.argsort(-kept_strain * noise)[:_HOPPING_USERS]
        scheme[:, hopping] = rng.standard_normal((2, len(hopping), part.rank))
        move = move._replace(steps=_HOP_STEPS)


def restart(
    part: Incumbent, work: float, everyone: bool, rng: np.random.Generator, budget: Budget
) -> None:
    """For about `work` Hessian products."""
    mover, settings = Mover(part, rng, budget), (_FLOOR, _PULL, _HEAT)
    while max(mover.work, _STEPS) < work and not (part.proved or budget.spent):
        _descend(mover, _move(part, *settings), work, everyone * (part.users - 0.5))
        floor, pull, heat = np.exp(rng.uniform(*np.log([_FLOORS, _PULLS, _HEATS]).T))
        settings = floor, pull, heat
