"""A frame in words."""

import math
from typing import Any

import numpy as np
import torch

from ..._networks.base_channel import moves, with_levels
from ..._networks.channel import Channel
from ..._results.export import members
from ..._results.frame import Frame
from ..._results.frame_export import record
from ..allocating import checked_outage
from ..allocation_report import DRAWN_MARGIN_DB, held_on_samples, who_misses
from ..reporting import (
    LISTED,
    Recheck,
    Sketch,
    aligned,
    bound_in_words,
    names,
    order_in_result,
    percent,
    printable,
    promise,
    radio_in_order,
    replay_in_words,
)
from .solve import checked_demands


def summarize(frame: Frame, settings: dict[str, Any]) -> dict[str, Any]:
    held = held_on_samples(frame, settings)
    return record(frame) | ({} if held is None else {"held_on_samples": held})


def _slots(frame: Frame) -> dict[str, str]:
    lines, labels = {}, frame.labels
    for slot, powers in enumerate(frame.power[: min(int(frame.length), LISTED)].tolist(), 1):
        bands = frame.band[slot - 1].tolist()
        sent = [
            f"{printable(labels[i])} {10 * math.log10(x):.1f}"
            + (f" on band {bands[i]}" if frame.channel.bands > 1 else "")
            for i, x in enumerate(powers)
            if x > 0
        ]
        more = f" and {len(sent) - LISTED:,} more" if len(sent) > LISTED else ""
        lines[f"slot {slot}"] = ", ".join(sent[:LISTED]) + more
    if frame.length > LISTED:
        lines["more slots"] = f"{frame.length - LISTED:,} (--json lists all)"
    return lines


def _verdict(frame: Frame) -> str:
    if frame.verified and frame.unreachable.any() and not frame.count:
        return "yes, but nobody can be served"
    if frame.verified:
        return "yes: " + promise(frame)
    is_short = ((frame.power != 0).sum(0) < frame.demands) & ~frame.unreachable
    if is_short.any():
        return f"NO: too few slots for {names(frame, is_short)}"
    return who_misses(frame)


def describe(frame: Frame, settings: dict[str, Any]) -> str:
    weak = "too weak alone" if frame.confidence is None else "unproved alone"
    lines = _slots(frame) | {weak: names(frame, frame.unreachable)}
    if frame.outage is not None and frame.count:
        lines["reliability"] = f"{percent(frame.reliability[frame.admitted].min().item())} at least"
    if "is_rechecked" not in settings:
        lines["lower bound"] = bound_in_words(int(frame.lower_bound), bool(frame.optimal))
    lines["verified"] = _verdict(frame)
    if (held := held_on_samples(frame, settings)) is not None:
        lines["on air"] = replay_in_words(held, settings["replay"])
    served = f"{frame.count:,} of {frame.channel.present.sum():,} users"
    heading = f"A frame of length {frame.length:,} serves {served}, at these powers in dB"
    return "\n".join([heading, *aligned(lines)])


def recheck(frame: Frame, channel: Channel, settings: dict[str, Any]) -> list[Recheck]:
    """The radios are the frame's own. Its bound is for its own gains, so it is dropped."""
    order, own = order_in_result(frame, channel), frame.channel
    channel = with_levels(channel, own.power_db[..., order], own.noise_db[..., order])
    outage = (
        checked_outage(settings.get("outage", frame.outage), channel, may_overfit=False)
        if moves(channel)
        else None
    )
    power, demands, targets = (x[..., order] for x in (frame.power, frame.demands, frame.target_db))
    if "demands" in settings:
        demands = torch.from_numpy(checked_demands(np.array(settings["demands"]))).expand_as(
            demands
        )
    found = Frame(
        channel,
        power,
        demands,
        targets,
        outage,
        0 * frame.lower_bound,
        radio_in_order(frame, order, channel),
    )
    settings = settings | {"is_rechecked": True}
    return [
        Recheck(bool(member.verified), describe(member, settings), summarize(member, settings))
        for member in members(found)
    ]


def sketch(frame: Frame) -> Sketch:
    links = frame.channel.topology(margin_db=DRAWN_MARGIN_DB)
    panels = ("timetable",) if frame.outage is None else ("timetable", "reliability")
    return Sketch(links, cancels=False, panels=panels)
