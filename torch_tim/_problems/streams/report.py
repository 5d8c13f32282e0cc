"""A scheme with streams in words."""

from fractions import Fraction
from typing import Any

import numpy as np
import torch

from ..._base import arguments
from ..._networks import Topology
from ..._results.export import members, summary
from ..._results.results import Admission
from ..._results.stream_export import streams_of
from ..._results.streams import Setting, StreamAdmission, StreamResult, Streams, SymmetricDof
from ..cancelling_report import with_verdict
from ..reporting import LISTED, Recheck, Sketch, bound_in_words, names, order_in_result, printable


def summarize(result: StreamResult, settings: dict[str, Any]) -> dict[str, Any]:
    keys = ("label", "stream", "sender", "nulled")
    return summary(result) | {"sent": [{x: sent[x] for x in keys} for sent in streams_of(result)]}


def _choices(result: StreamResult) -> dict[str, str]:
    """A line for each stream that has another's transmitter, or cancels some in space."""
    chosen = [x for x in streams_of(result) if x["nulled"] or x["sender"] != x["label"]]
    lines = {}
    for number, sent in enumerate(chosen[:LISTED], 1):
        text = f"{sent['label']}/{sent['stream']} from {sent['sender']}"
        nulls = f", cancelling {', '.join(map(str, sent['nulled']))}" if sent["nulled"] else ""
        lines[f"choice {number}"] = printable(text + nulls)
    if len(chosen) > LISTED:
        lines["more choices"] = f"{len(chosen) - LISTED:,} (--json lists all)"
    return lines


def describe(result: StreamResult, settings: dict[str, Any]) -> str:
    facts = summary(result)
    if isinstance(result, SymmetricDof):
        heading = "Rank {rank} serves all {users:,} users with {streams} streams each"
        dof, bound = (Fraction(facts[x]).limit_denominator() for x in ("dof", "upper_bound"))
        proof = ", so this is optimal" if facts["optimal"] else ""
        lines = {"DoF": f"{dof} each", "upper bound": f"{bound}{proof}"}
    else:
        heading = "Admitted {count:,} of {users:,} users at rank {rank}, with all their streams"
        lines = {
            "admitted": names(result, result.admitted),
            "refused": names(result, ~result.admitted),
            "upper bound": bound_in_words(facts["upper_bound"], facts["optimal"]),
        }
    return with_verdict(heading.format(**facts), result, lines | _choices(result))


def _on(result: StreamResult, topology: Topology, settings: dict[str, Any]) -> StreamResult:
    """The same scheme, with its own radios and messages, on another topology of its users."""
    order = torch.arange(topology.users)[order_in_result(result, topology)]
    renamed = torch.cat([order.argsort(), torch.tensor([-1])])  # -1 stays so

    min_gain, streams = settings.get("min_gain", result.min_gain), result.streams
    if "streams" in settings:
        streams = torch.full_like(streams, arguments.integer("streams", settings["streams"], 1))
    holds = None if result.holds is None else result.holds[..., order, :][..., order]
    setting = Setting(topology, holds, result.antennas[..., order], min_gain)
    sent = Streams(
        result.precoders[..., order, :, :],
        result.decoders[..., order, :, :],
        renamed[result.senders[..., order, :]],
        renamed[result.nulled[..., order, :, :]],
    )
    if isinstance(result, StreamAdmission):
        weights = None if result.weights is None else result.weights[..., order]
        return StreamAdmission(setting, sent, streams[..., order], weights, result.upper_bound)
    return SymmetricDof(setting, sent, streams, result.rank, result.upper_bound)


def recheck(result: StreamResult, topology: Topology, settings: dict[str, Any]) -> list[Recheck]:
    checks = []
    for member in members(_on(result, topology, settings)):
        record = {
            x: getattr(member, x).item() for x in ("verified", "count", "worst_gain", "leakage")
        }
        text = "{count:,} users, worst gain {worst_gain:.3f}, worst leakage {leakage:.1e}"
        verdict = "Verified" if record["verified"] else "FAILED"
        checks.append(Recheck(record["verified"], f"{verdict}: {text.format(**record)}", record))
    return checks


def sketch(result: StreamResult) -> Sketch:
    return Sketch(result.topology)


def among_streams(result: StreamResult) -> Admission:
    """One network's scheme on the topology that its choices leave, with a user for each stream."""
    is_served, labels = result.senders >= 0, result.labels
    (users, numbers), senders = is_served.nonzero().T, result.senders[is_served]
    links = result.topology.mask[users][:, senders] | (users[:, None] == senders)
    for cancelled in result.nulled[is_served].T:
        links &= cancelled[:, None] != senders
    named = [f"{labels[user]}/{k + 1}" for user, k in np.broadcast(users, numbers)]
    vectors = result.precoders[is_served], result.decoders[is_served]
    topology = Topology(links, named if len(set(named)) == len(named) else None)
    return Admission(topology, *vectors, result.min_gain, is_served.sum(), None, "auto")
