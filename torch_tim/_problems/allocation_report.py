"""An allocation in words, whichever problem it solves."""

import math
from typing import Any

import torch

from .._networks.base_channel import moves, with_levels
from .._networks.channel import Channel
from .._results import channel_check as check
from .._results.allocation import MAX_MIN, Allocation
from .._results.export import labels_of, members, summary
from .._results.radio import sent_with
from .._results.reliability import reliability
from .allocating import checked_outage
from .reporting import (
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

DRAWN_MARGIN_DB = 20


def _served(result: Allocation) -> list[dict[str, Any]]:
    on = result.admitted
    columns = {"power": result.power, "sinr_db": 10 * result.sinr.log10(), "rate": result.rate}
    columns |= {name: getattr(result, name) for name in sent_with(result)}
    if result.outage is not None:
        columns["reliability"] = result.reliability
    rows = zip(labels_of(result, on), *(x[on].tolist() for x in columns.values()), strict=True)
    return [dict(zip(("label", *columns), row, strict=True)) for row in rows]


def held_on_samples(result: Any, settings: dict[str, Any]) -> float | None:
    """How often the admitted users would have met their targets on the survey's own samples."""
    replay = settings.get("replay")
    if replay is None or result.target_db is None or not result.count:
        return None
    return reliability(result, replay)[result.admitted].mean().item()


def summarize(result: Allocation, settings: dict[str, Any]) -> dict[str, Any]:
    facts = summary(result) | {"served": _served(result)}
    facts["unreachable"] = labels_of(result, result.unreachable)
    if (held := held_on_samples(result, settings)) is not None:
        facts["held_on_samples"] = held
    return facts


def _table(served: list[dict[str, Any]]) -> list[str]:
    if not served:
        return []
    heading = f"  {'user':<15}{'power dB':>9}{'SINR dB':>9}{'bit/s/Hz':>10}"
    heading += f"{'band':>6}" if "band" in served[0] else ""
    lines = [heading + (f"{'reliability':>13}" if "reliability" in served[0] else "")]
    for user in served[:LISTED]:
        numbers = f"{10 * math.log10(user['power']):9.1f}{user['sinr_db']:9.1f}{user['rate']:10.2f}"
        numbers += f"{user['band']:6}" if "band" in user else ""
        if "reliability" in user:
            numbers += f"{percent(user['reliability']):>13}"
        lines.append(f"  {printable(user['label']):<15}{numbers}")
    if len(served) > LISTED:
        lines.append(f"  and {len(served) - LISTED:,} more (--json lists all)")
    return lines


def who_misses(result: Any) -> str:
    """Why an allocation or a frame is not verified."""
    if result.reliability is not None:
        is_reliable = check.is_reliable(result.channel, result.reliability.numpy(), result.outage)
        if (misses := result.admitted & ~torch.from_numpy(is_reliable)).any():
            often = (
                "" if result.outage is None else f" more than {100 * result.outage:g}% of the time"
            )
            return f"NO: the target is missed{often} by {names(result, misses)}"
    return "NO: a power or band is out of range, or users in conflict share a channel use"


def _verdict(result: Allocation) -> str:
    if not result.verified:
        if result.min_rate is not None and (is_short := result.rate < result.min_rate).any():
            return f"NO: not all can have the least rate; short of it are {names(result, is_short)}"
        return who_misses(result)
    if result.target_db is None:
        return "yes"
    return "yes: " + promise(result)


def describe(result: Allocation, settings: dict[str, Any]) -> str:
    heading = "Served {count:,} of {users:,} users at rank {rank} (method {method})"
    expected = ", expected" if moves(result.channel) else ""
    lines = {
        "refused": names(result, ~result.admitted & ~result.unreachable),
        "too weak alone": names(result, result.unreachable),
        "sum rate": f"{result.sum_rate:.2f} bit/s/Hz{expected}",
    }
    if result.method == MAX_MIN and result.count:
        lines["least SINR"] = f"{10 * result.objective.log10():.2f} dB"
        lines["least SINR"] += ", which is optimal" if result.optimal else ""
    if result.target_db is not None:
        lines["upper bound"] = bound_in_words(result.upper_bound.item(), bool(result.optimal))
    if result.boost and result.rank > 1:
        lines["peak power"] = (
            f"0 dB is {result.rank} x P a symbol, or P on average; --no-boost keeps the peak to P"
        )
    lines["verified"] = _verdict(result)
    if (held := held_on_samples(result, settings)) is not None:
        lines["on air"] = replay_in_words(held, settings["replay"])
    return "\n".join([heading.format(**summary(result)), *_table(_served(result)), *aligned(lines)])


def recheck(result: Allocation, channel: Channel, settings: dict[str, Any]) -> list[Recheck]:
    """The radios are the schedule's own: they keep their `power_db` and `noise_db`."""
    order, own = order_in_result(result, channel), result.channel
    channel = with_levels(channel, own.power_db[..., order], own.noise_db[..., order])
    vectors = result.precoders[..., order, :], result.decoders[..., order, :]
    targets = None if result.target_db is None else result.target_db[..., order]
    outage = None
    if targets is not None and moves(channel):
        outage = checked_outage(settings.get("outage", result.outage), channel, may_overfit=False)
    terms: dict[str, Any] = {"gap_db": result.gap_db, "outage": outage, "boost": result.boost}
    terms["min_rate"] = None if result.min_rate is None else result.min_rate[..., order]
    terms["radio"] = radio_in_order(result, order, channel)
    found = Allocation(
        channel, *vectors, result.power[..., order], None, result.method, targets, **terms
    )
    return [
        Recheck(bool(member.verified), describe(member, settings), summarize(member, settings))
        for member in members(found)
    ]


def sketch(result: Allocation) -> Sketch:
    links = result.channel.topology(margin_db=DRAWN_MARGIN_DB)
    panels = "network", "matrix" if result.outage is None else "reliability"
    return Sketch(links, result.power, cancels=False, panels=panels)
