"""Handing the topologies that choices leave to the default search."""

from collections.abc import Sequence

import numpy as np

from ...._base.budget import Budget
from ...._networks import Topology
from ...._requests.request import Request
from ...._requests.streams import Choice, StreamScheme
from .. import exact
from ..runner import search
from ..stages import STAGES
from .task import Task

# On a large topology these would spend their time on a proof about one choice among many.
_WITHOUT_PROOFS = tuple(stage for stage in STAGES if stage.run is not exact.search)


def extended(task: Task, known: Choice, newcomers: np.ndarray) -> Choice:
    """With all streams of these users too, and with every antenna put to use.

    A new stream gets the sender that the fewest others hear, and the spare antennas cancel the
    transmitters that send most. What `known` cancels stays so.
    """
    network, new = task.network, np.repeat(newcomers, task.streams[newcomers])
    users = np.concatenate([known.users, new])
    senders = np.concatenate([known.senders, new])
    audience = network.hears[users].sum(0)
    sent = np.bincount(known.senders, minlength=network.users)
    for stream in range(len(known.users), len(users)):
        options = np.flatnonzero(network.may_send[users[stream]])
        # Antennas cannot tell one transmitter's streams apart.
        crowding = sent[options] * (network.antennas[users[stream]] > 1)
        senders[stream] = options[np.lexsort((audience[options], crowding))[0]]
        sent[senders[stream]] += 1
    nulled = np.concatenate([known.nulled, np.zeros((len(new), network.users), bool)])
    spare = network.antennas[users] - 1 - nulled.sum(1)
    for stream in np.flatnonzero(spare > 0).tolist():
        others = np.flatnonzero(network.hears[users[stream]] & ~nulled[stream] & (sent > 0))
        others = others[others != senders[stream]]
        nulled[stream, others[np.lexsort((-audience[others], -sent[others]))[: spare[stream]]]] = 1
    return Choice(users, senders, nulled).only(np.argsort(users, kind="stable"))


def serve_most(task: Task, choice: Choice, budget: Budget) -> StreamScheme:
    """The users that the default search serves whole. Each stream has a share of the weight."""
    shares = task.weights[choice.users] / task.streams[choice.users]
    weights = None if (shares == shares[0]).all() else shares
    topology = Topology(choice.links(task.network))
    request = Request(
        topology, task.min_gain, rank=task.rank, given_weights=weights, seed=task.seed
    )
    found = search(request, budget, _WITHOUT_PROOFS)
    scheme = StreamScheme(choice, found.precoders, found.decoders)
    return task.complete_users(scheme.only(found.precoders.any(1)))


def serve_one_of(
    task: Task, choices: Sequence[Choice], budget: Budget, proves: bool = False
) -> tuple[StreamScheme | None, bool]:
    """A scheme for all streams of the first choice that has one, and whether none can have one."""
    size = max(len(choice.users) for choice in choices)
    masks = np.zeros((len(choices), size, size), bool)  # padding has no links, and always fits
    for mask, choice in zip(masks, choices, strict=True):
        mask[: len(choice.users), : len(choice.users)] = choice.links(task.network)
    request = Request(Topology(masks), task.min_gain, True, rank=task.rank, seed=task.seed)
    found = search(request, budget, STAGES if proves else _WITHOUT_PROOFS)
    precoders, decoders = (
        x.reshape(-1, size, task.rank) for x in (found.precoders, found.decoders)
    )
    for index in np.flatnonzero(precoders.any(2).all(1)).tolist():
        rows = index, slice(len(choices[index].users))
        return StreamScheme(choices[index], precoders[rows], decoders[rows]), False
    return None, bool((found.upper_bound < size - 0.5).all())
