"""The stages for a part of more than about five thousand users: linear in time, on all threads."""

from collections.abc import Callable

import numpy as np

from ..._base.budget import Budget
from .coloring import by_color
from .differences import MOST_RANK, align_outsiders
from .growth import grow, nominal_work
from .heat_bath import MOST_DEGREE, HeatBath, sweep_count
from .incumbent import Incumbent

_USERS = 5000  # a part past this is huge, unless growth pays at the default effort
# Growth admits more than the heat bath does in the same time only from this many Hessian products.
# Each costs more as the part outgrows the cache, by about this power of the users over these.
_PAYING_WORK, _SLOWDOWN, _CACHED_USERS, _SLOWDOWN_POWER = 6000, 4, 10_000, 0.65
_GROWTH_SHARE = 0.8  # of the effort, once it pays


def is_huge(part: Incumbent) -> bool:
    if part.users <= _USERS or part.rank > MOST_RANK or nominal_work(part, 1.0) >= _PAYING_WORK:
        return False
    return len(part.neighbours.others) <= MOST_DEGREE * part.users


def search_huge(
    part: Incumbent,
    bath: HeatBath,
    aligns: bool,
    grows: bool,
    everyone: bool,
    stream: Callable[[int], np.random.Generator],
    budget: Budget,
) -> None:
    slowdown = _SLOWDOWN * max(part.users / _CACHED_USERS, 1) ** _SLOWDOWN_POWER
    work = nominal_work(part, _GROWTH_SHARE * budget.effort) / slowdown
    share = 1 - _GROWTH_SHARE * (grows and work >= _PAYING_WORK)
    with budget.share(progress=share) as bathing:
        colors = bath.colors(sweep_count(part, share * budget.effort), stream(0), bathing)
    part.offer(np.stack([by_color(colors, np.eye(part.rank))] * 2))
    if aligns and not (part.proved or budget.spent):
        align_outsiders(part, colors, budget)
    if share < 1 and not (part.proved or budget.spent):
        with budget.share(progress=1.0) as growing:
            grow(part, work, everyone, stream(2), growing)
