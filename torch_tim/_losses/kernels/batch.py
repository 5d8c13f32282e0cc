"""A loss over a batch: each member is posed as a `Quotient`, then evaluated or improved."""

from typing import NamedTuple

import numpy as np

from ..._optimizer.kernels.iteration import Run, iterate
from ..._optimizer.kernels.operations import POINT
from ..._optimizer.records import Progress, Settings
from ..._runtime.adjacency import Adjacency
from ..._runtime.compiler import allocating, inner, kernel
from ..._runtime.entries import DIAGONAL, ENTRIES, ROWS, add_entry, new_entries
from ..._runtime.linear_algebra import clear, padded
from ..costs import Costs
from .quotient import ALL_VECTORS, SQUARES, Quotient, loss


class LossBatch(NamedTuple):
    hears: Adjacency  # over the users of all networks
    strengths: np.ndarray  # for each link, or empty
    present: np.ndarray  # (networks, users)
    network: np.ndarray  # (members,): whose links each has
    weights: np.ndarray  # (members, users)
    points: np.ndarray  # (members, 2 * users, rank)
    costs: Costs
    geometry: int


@allocating
def _new_model(batch: LossBatch, members: np.ndarray) -> Quotient:
    users, rank, links = batch.present.shape[1], batch.points.shape[2], 0
    for member in members:
        first = batch.network[member] * users
        links = max(links, batch.hears.indptr[first + users] - batch.hears.indptr[first])
    return Quotient(
        new_entries(users + links),
        np.zeros(users + links),
        np.zeros((ALL_VECTORS, 2 * users, padded(rank))),
        np.zeros((SQUARES, rank, padded(rank))),
        batch.costs,
        batch.geometry,
    )


@inner
def _pose(model: Quotient, batch: LossBatch, member: int, place: np.ndarray) -> None:
    """Load a member. `place` gets each user's row, or -1 for padding whose rows are zero.

    Such padding stays zero and is left out. Any other takes part in the metric.
    """
    users, rank, network = len(place), batch.points.shape[2], batch.network[member]
    entries, points, height = model.entries, batch.points[member], 0
    for user in range(users):
        place[user] = height if batch.present[network, user] else -1
        height += batch.present[network, user]
    entries.sizes[DIAGONAL], entries.sizes[ENTRIES] = height, 0
    for user in range(users):
        for k in range(rank):
            if place[user] < 0 and (points[user, k] != 0 or points[users + user, k] != 0):
                place[user], height = height, height + 1
    entries.sizes[ROWS] = 2 * height
    # Fresh zeros, lest a NaN of the member before survive in the unused lanes.
    for vector in range(ALL_VECTORS):
        clear(model.vectors[vector], 2 * height)
    for square in range(SQUARES):
        clear(model.squares[square], rank)

    for user in range(users):
        if batch.present[network, user]:
            model.scales[place[user]] = batch.weights[member, user]
            add_entry(entries, place[user], height + place[user])
        for k in range(rank if place[user] >= 0 else 0):
            model.vectors[POINT, place[user], k] = points[user, k]
            model.vectors[POINT, height + place[user], k] = points[users + user, k]
    indptr, heard, first = batch.hears.indptr, batch.hears.others, network * users
    for user in range(users):
        for link in range(indptr[first + user], indptr[first + user + 1]):
            strength = batch.strengths[link] if len(batch.strengths) else 1.0
            model.scales[entries.sizes[ENTRIES]] = strength
            add_entry(entries, place[user], height + place[heard[link] - first])


@kernel
def evaluate(batch: LossBatch, members: np.ndarray, values: np.ndarray) -> None:
    model, place = _new_model(batch, members), np.zeros(batch.present.shape[1], np.int64)
    for member in members:
        _pose(model, batch, member, place)
        values[member] = loss(model, model.vectors[POINT])


@kernel
def improve(
    batch: LossBatch,
    members: np.ndarray,
    table: np.ndarray,
    steps: np.ndarray,
    settings: Settings,
    run: Run,
    targets: np.ndarray,
    capacity: int,
    stop: np.ndarray,
) -> None:
    """Iterate on these members' points and columns of `table`, keeping `capacity` residuals."""
    users, rank = batch.present.shape[1], batch.points.shape[2]
    model, place = _new_model(batch, members), np.zeros(users, np.int64)
    kept = np.empty((capacity, 2, 2 * users, padded(rank)))
    for member in members:
        _pose(model, batch, member, place)
        state, height = table[:, member], model.entries.sizes[ROWS] // 2
        saved = Progress(state[0], state[1], state[2], state[3], state[4], state[5], state[6])
        progress, taken = iterate(model, rank, saved, settings, run, targets[member], kept, stop)
        steps[member] += taken
        for field in range(len(progress)):
            state[field] = progress[field]
        for user in range(users):
            for k in range(rank if place[user] >= 0 else 0):
                batch.points[member, user, k] = model.vectors[POINT, place[user], k]
                batch.points[member, users + user, k] = model.vectors[
                    POINT, height + place[user], k
                ]
