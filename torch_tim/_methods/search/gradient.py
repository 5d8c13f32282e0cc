"""The stage of the method "gradient": descents on the caller's device, for the repair to finish."""

import math
from dataclasses import dataclass

import numpy as np
import torch

from ..._base.budget import Budget
from ..._base.limits import within_limit
from ..._requests.solutions import PRECODERS
from ..._runtime.adjacency import adjacency
from .batch import Batch
from .gated_descent import STEPS_A_ROUND, GatedDescent, LinkRows
from .random_streams import BatchStream

_STEPS = 800  # at effort 1
_STARTS = 16
_LARGE = 2**17  # users and links, times the rank
_STARTS_ON_LARGE = 2  # there all starts end about alike
_REPAIRED = 4  # of the starts, those that promise most
_NOISES = 64  # rows beyond a part's own in the table of noise, which each round reads at an offset
_GROUP_ON_CPU, _GROUP_ON_DEVICE = 2**19, 2**26  # numbers at a time: for the cache, or for memory


@dataclass
class _Group:
    """Parts that descend together."""

    parts: list[int]
    starts: int
    size: int = 0  # in numbers


def _groups(batch: Batch, chosen: np.ndarray) -> list[_Group]:
    request, groups = batch.request, list[_Group]()
    most = _GROUP_ON_CPU if request.device.type == "cpu" else _GROUP_ON_DEVICE
    numbers = request.rank * (batch.sizes + np.diff(batch.parts.indptr[batch.parts.starts]))
    for part in chosen[np.argsort(numbers[chosen], kind="stable")].tolist():
        starts = _STARTS if numbers[part] <= _LARGE else _STARTS_ON_LARGE
        size = within_limit("numbers in a gradient step", int(numbers[part]) * starts)
        if not groups or groups[-1].size + size > most or groups[-1].starts != starts:
            groups.append(_Group([], starts))
        groups[-1].parts.append(part)
        groups[-1].size += size
    return groups


def _links(batch: Batch, group: list[int], firsts: np.ndarray, device: torch.device) -> LinkRows:
    hears = [batch.part(part)[0] for part in group]
    users = firsts[-1]
    receivers = np.arange(users).repeat(np.concatenate([np.diff(x.indptr) for x in hears]))
    transmitters = np.concatenate([x.others + at for x, at in zip(hears, firsts, strict=False)])
    rows = np.concatenate([receivers, users + transmitters])
    partners = adjacency(rows, np.roll(np.arange(len(rows)), len(receivers)), 2 * users)
    fields = rows, partners.others, partners.indptr[:-1]
    return LinkRows(*(torch.from_numpy(x.astype(np.int64)).to(device) for x in fields))


def _begun(batch: Batch, group: list[int], firsts: np.ndarray, drawn: np.ndarray) -> GatedDescent:
    """`drawn` has random vectors, `(2, users, rank, starts)`."""
    request, counts = batch.request, np.diff(firsts)
    users = np.concatenate([batch.users(part) for part in group])

    def mean_in_part(values: np.ndarray) -> np.ndarray:
        return (np.add.reduceat(values, firsts[:-1]) / counts).repeat(counts)

    gates = np.full((len(users), drawn.shape[-1]), 0.5)
    if batch.start is not None:  # half of the descents begin there
        start, half = batch.start[:, users], drawn.shape[-1] // 2
        served = np.asarray(start[PRECODERS].any(1))
        has_start = mean_in_part(served * 1.0) > 0
        drawn[:, served, :, :half] = start[:, served, :, None]
        gates[has_start, :half] = served[has_start, None]
    weights = batch.weights[users] / mean_in_part(batch.weights[users])

    def moved(array: np.ndarray) -> torch.Tensor:
        return torch.from_numpy(array.astype(np.float32)).to(request.device)

    links, vectors = _links(batch, group, firsts, request.device), np.concatenate(drawn)
    return GatedDescent(
        links, moved(vectors), moved(gates), moved(weights[:, None]), request.min_gain
    )


def _descend(batch: Batch, group: list[int], starts: int, budget: Budget) -> None:
    request, counts = batch.request, batch.sizes[group]
    firsts = np.append(0, counts.cumsum())
    # A user's draws follow from its place in its own part, whatever else is in the batch.
    places = np.arange(firsts[-1]) - firsts[:-1].repeat(counts)
    shape = counts.max() + _NOISES, 2, request.rank, starts
    draws = request.stream(BatchStream.DESCENT).standard_normal(shape, np.float32)
    descent = _begun(batch, group, firsts, draws[places].swapaxes(0, 1))

    table = torch.from_numpy(draws).flatten(0, 1).to(request.device)
    rows = torch.from_numpy(np.concatenate([2 * places, 2 * places + 1])).to(request.device)
    offsets = request.stream(BatchStream.DESCENT_NOISE)
    rounds, seconds = math.ceil(budget.effort * _STEPS / STEPS_A_ROUND), budget.seconds_left
    for done in range(1, rounds + 1):
        if budget.spent or not seconds:
            break
        # Short of time, the price falls with the clock, so that the descent still ends.
        hurried = 1 - budget.seconds_left / seconds if budget.timed else 0.0
        noise = table.index_select(0, rows + int(offsets.integers(2 * _NOISES)))
        descent.round(max(done / rounds, hurried), noise, lambda: budget.spent)
        budget.advance(1 / rounds)

    losses, points = descent.losses().cpu().numpy(), descent.points().cpu().numpy()
    for part, first, last in zip(group, firsts[:-1], firsts[1:], strict=True):
        best = np.argsort(losses[first:last].sum(0, float), kind="stable")
        kept = best[: min(_REPAIRED, len(best) // 2)]
        batch.points[part] = points[kept, :, first:last].astype(float)


def descend(batch: Batch, chosen: np.ndarray, budget: Budget) -> None:
    groups = _groups(batch, chosen)
    left = whole = sum(group.size for group in groups)
    with torch.no_grad(), torch.autocast(batch.request.device.type, enabled=False):
        for group in groups:
            with budget.share(time=group.size / left, progress=group.size / whole) as share:
                _descend(batch, group.parts, group.starts, share)
            left -= group.size
