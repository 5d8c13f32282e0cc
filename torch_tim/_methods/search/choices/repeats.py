"""Tasks with fewer streams, whose schemes serve a task when they are sent several times over.

A search among many streams a user finds less than one among few does, and takes far longer.
"""

import math
from dataclasses import replace

import numpy as np

from ...._requests.streams import StreamScheme
from .task import Task

_MOST_SEARCHED = 5  # streams a user, unless streams and rank have no common factor


def _divided(task: Task, times: int) -> Task:
    """Its scheme, sent so many times, has all of the task's streams within the task's rank."""
    rank, streams = task.rank // times, -(-task.streams // times)
    is_in = streams <= rank * task.network.capacity
    return replace(task, streams=streams * is_in, weights=task.weights * is_in, rank=rank)


def smaller_tasks(task: Task) -> list[tuple[Task, int]]:
    """The tasks to search, from the smallest, and how often each one's scheme is sent.

    Multiplying streams and rank by one number only adds to these, so it never admits less.
    """
    if not task.streams.any():
        return [(task, 1)]
    common = math.gcd(task.rank, *task.streams.tolist())
    most = int(task.streams.max()) // common
    found: list[tuple[Task, int]] = []
    for streams in range(1, min(most, _MOST_SEARCHED + 1)):  # with streams rounded up
        times = common * -(-most // streams)
        rough = _divided(task, times)
        asks_less = (rough.streams * other.rank < other.streams * rough.rank for other, _ in found)
        if rough.streams.any() and all(less.any() for less in asks_less):
            found.append((rough, times))
    multiples = [k for k in range(1, max(_MOST_SEARCHED // most, 1) + 1) if common % k == 0]
    return found + [(_divided(task, common // k), common // k) for k in multiples]


def repeated(scheme: StreamScheme, times: int, task: Task) -> StreamScheme:
    """Each copy has channel uses of its own. Streams beyond a user's need are left out."""
    count, rank = scheme.precoders.shape
    originals, copies = np.divmod(np.arange(count * times), times)
    users = scheme.choice.users[originals]
    is_needed = np.arange(len(users)) - np.searchsorted(users, users) < task.streams[users]
    originals, copies = originals[is_needed], copies[is_needed]
    vectors = np.zeros((2, len(originals), task.rank))
    places = np.arange(len(originals))[:, None], rank * copies[:, None] + np.arange(rank)
    for side, own in zip(vectors, (scheme.precoders, scheme.decoders), strict=True):
        side[places] = own[originals]
    return StreamScheme(scheme.choice.only(originals), *vectors)
