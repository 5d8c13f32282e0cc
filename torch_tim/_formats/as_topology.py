"""Stage three, second half, for a topology: from flags or gains in dB to links."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import torch

from .._base.limits import within_limit
from .._networks import Topology, edges_of, users_of
from .._networks.links import Links, canonical
from .options import ASK_FOR_DIRECTION, Options
from .parsed import EdgeList, Matrix, Notes, Parsed, SavedResult
from .values import check_own_gains, combined

_NO_OWN_GAINS = "a survey among nodes has none: for that, pass threshold_db= (--threshold-db)"


def _least_by_margin(
    own: np.ndarray, heard: np.ndarray, receivers: Any, labels: Sequence[Any], options: Options
) -> np.ndarray:
    """What each gain must exceed. `own` is that of each of `receivers`; `heard` is NaN on those."""
    assert options.margin_db is not None
    if not np.isfinite(own).all():
        at = np.unravel_index(np.argmin(np.isfinite(own)), own.shape)
        user = labels[np.broadcast_to(receivers, own.shape)[at]]
        fault = "has an infinite one" if own[at] == np.inf else "lacks it"
        raise ValueError(
            f"a margin needs each receiver's own gain; {user!r} {fault}; {_NO_OWN_GAINS}"
        )
    check_own_gains(own, options)
    leaves_no_link = (heard > -np.inf).any() and not (heard > -options.margin_db).any()
    if leaves_no_link and not (own.any() or options.trusts_zero_db):
        raise ValueError(
            f"its diagonal of own gains is all 0 dB and the margin leaves no link, but "
            f"{_NO_OWN_GAINS}; if they are real, pass {options.ask_for_trust}"
        )
    return own - options.margin_db


def _from_matrix(matrix: Matrix, options: Options) -> Topology:
    values, users = matrix.values, matrix.values.shape[-1]
    if not options.has_gains:
        return Topology(values if values.dtype == bool else values != 0, matrix.labels)
    least: Any = options.threshold_db
    if options.margin_db is not None:
        own, receivers = values.diagonal(0, -2, -1)[..., None], np.arange(users)[:, None]
        heard = np.where(np.eye(users, dtype=bool), np.nan, values)
        least = _least_by_margin(own, heard, receivers, matrix.labels or range(users), options)
    return Topology(values > least, matrix.labels)


def _from_edges(edges: EdgeList, options: Options) -> Topology:
    ends, values, least = edges.ends, edges.values, options.threshold_db
    if values is not None and options.margin_db is not None:
        own, is_own = np.full(edges.users, np.nan), ends[0] == ends[1]
        np.fmax.at(own, ends[1, is_own], values[is_own])
        heard, labels = np.where(is_own, np.nan, values), edges.labels or range(edges.users)
        ends = ends[:, values > _least_by_margin(own[ends[1]], heard, ends[1], labels, options)]
    elif values is not None:
        ends = ends[:, values != 0 if least is None else values > least]
    return Topology(Topology.from_edges(ends, edges.users, edges.labels), positions=edges.positions)


def _both_ways(topology: Topology) -> Topology:
    edges, users = edges_of(topology), users_of(topology)
    transmitters, receivers = torch.cat([edges, edges.flip(0)], 1)
    return Topology(Links(canonical(transmitters, receivers, math.prod(users.shape)), users))


def check_not_one_way(topology: Topology, hint: str) -> None:
    """For a file with a remark that its links are mutual, when nobody has said how to read it."""
    links = int(topology.links.sum())
    if links and int(_both_ways(topology).links.sum()) == 2 * links:
        raise ValueError(f"it says {hint!r}, but lists no link both ways; {ASK_FOR_DIRECTION}")


def as_topology(parsed: Parsed, options: Options, notes: Notes) -> Topology:
    if isinstance(parsed, SavedResult):
        topology = parsed.topology
    elif isinstance(parsed, Matrix):
        topology = _from_matrix(parsed, options)
    else:
        assert isinstance(parsed, EdgeList)
        topology = _from_edges(combined(parsed, options), options)
        if options.has_gains:
            notes.append(f"of a pair's samples, the {options.combine}")
    if options.threshold_db is not None:
        notes.append(f"links where the gain exceeds {options.threshold_db:g} dB")
    if options.margin_db is not None:
        notes.append(f"links within {options.margin_db:g} dB of the receiver's own gain")
    if hint := parsed.mutual_hint(options):
        check_not_one_way(topology, hint)
    if parsed.is_mutual(options):
        topology = _both_ways(topology)
        within_limit("links", int(topology.links.sum()))
    return topology.transpose() if options.transpose else topology
