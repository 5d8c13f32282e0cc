"""Descents on the whole part from random vectors, each with other settings.

Growth adds users to a set that already fits. That misses a scheme that holds only as a whole, such
as a planted or an algebraic one. On a dense part the links also outweigh growth's fixed pull, and
flatten the gains. So here the pull grows with the degree.
"""

import math

import numpy as np

from ..._base.budget import Budget
from .alignment import Aligner
from .growth import affordable_work
from .incumbent import Incumbent
from .kernels.growth import Move
from .random_streams import PartStream

# The settings of the first descent, and the ranges from which those of later ones are drawn.
_FLOOR, _FLOORS = 0.65, (0.5, 0.7)
_PULL, _PULLS = 3.0, (2.0, 10.0)  # over degree / rank
_HEAT, _HEATS = 0.02, (0.004, 0.03)  # at the first pull
_STEPS = 1000  # of heating
_ITERATIONS = 20  # of the trust region after that

_HOPPING_USERS = 6  # a hop redraws so many of the most strained
_HOP_NOISE = 0.7  # in their choice
_HOP_STEPS = 300
_KEPT_RISE = 1.05  # a hop is undone if the loss rises by more
_REAL_FALL = 0.95
_PATIENCE = 10  # hops without such a fall, after which a descent ends

_SHARE = 0.08  # of growth's work: enough for one descent
_SPARE_SHARE = 0.4  # at a higher effort, or once a round has found nothing


def _move(part: Incumbent, floor: float, pull: float, heat: float) -> Move:
    degree = len(part.hears.others) / part.users
    floor, heat = max(floor, part.min_gain), heat * _PULL / pull
    return Move(floor, pull * degree / part.rank, _ITERATIONS, _STEPS, heat=heat)


def _descend(aligner: Aligner, move: Move, work: float, to_beat: float) -> None:
    part, rng, on = aligner.part, aligner.rng, np.ones(aligner.part.users, bool)
    scheme, least, idle = rng.standard_normal(part.scheme.shape), math.inf, 0
    while idle < _PATIENCE and aligner.work < work and not (part.proved or aligner.budget.spent):
        strain = aligner.move(on, scheme, move)[0]
        loss, idle = strain.sum(), idle + 1
        if loss < _REAL_FALL * least:
            aligner.finish(on.copy(), scheme.copy(), max(to_beat, part.weight + part.slack))
            idle = 0
        if loss <= _KEPT_RISE * least or least == math.inf:
            kept, kept_strain, least = scheme, strain, min(least, loss)
        noise = np.exp(_HOP_NOISE * rng.gumbel(size=part.users))
        scheme, hopping = kept.copy(), np.argsort(-kept_strain * noise)[:_HOPPING_USERS]
        scheme[:, hopping] = rng.standard_normal((2, len(hopping), part.rank))
        move = move._replace(steps=_HOP_STEPS)


def restart(part: Incumbent, budget: Budget) -> None:
    has_spare = part.weight == part.weight_before_round if budget.timed else budget.effort > 1
    work = (_SPARE_SHARE if has_spare else _SHARE) * affordable_work(part, budget.effort)
    to_beat = part.users - 0.5 if part.all_or_none else 0.0
    rng = part.stream(PartStream.RESTARTS)
    aligner, settings = Aligner(part, rng, budget), (_FLOOR, _PULL, _HEAT)
    while max(aligner.work, _STEPS) < work and not (part.proved or budget.spent):
        _descend(aligner, _move(part, *settings), work, to_beat)
        floor, pull, heat = np.exp(rng.uniform(*np.log([_FLOORS, _PULLS, _HEATS]).T))
        settings = floor, pull, heat
