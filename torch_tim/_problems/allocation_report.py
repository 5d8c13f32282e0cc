"""An allocation in words, whichever problem it solves."""

import math
from typing import Any

from .._networks.channel import Channel
from .._results.allocation import Allocation
from .._results.export import labels_of, members, summary
from .reporting import LISTED, Recheck, Sketch, aligned, names, order_in_result, printable

_DRAWN_MARGIN_DB = 20


def _served(result: Allocation) -> list[dict[str, Any]]:
    on = result.admitted
    columns = (result.power[on], 10 * result.sinr[on].log10(), result.rate[on])
    rows = zip(labels_of(result, on), *(column.tolist() for column in columns), strict=True)
    return [dict(zip(("label", "power", "sinr_db", "rate"), row, strict=True)) for row in rows]


def summarize(result: Allocation, settings: dict[str, Any]) -> dict[str, Any]:
    unreachable = labels_of(result, result.unreachable)
    return summary(result) | {"served": _served(result), "unreachable": unreachable}


def _table(served: list[dict[str, Any]]) -> list[str]:
    lines = [f"  {'user':<15}{'power dB':>9}{'SINR dB':>9}{'bit/s/Hz':>10}"] if served else []
    for user in served[:LISTED]:
        numbers = f"{10 * math.log10(user['power']):9.1f}{user['sinr_db']:9.1f}{user['rate']:10.2f}"
        lines.append(f"  {printable(user['label']):<15}{numbers}")
    if len(served) > LISTED:
        lines.append(f"  and {len(served) - LISTED:,} more (--json lists all)")
    return lines


def describe(result: Allocation, settings: dict[str, Any]) -> str:
    heading = "Served {count:,} of {users:,} users at rank {rank} (method {method})"
    verdicts = {
        "refused": names(result, ~result.admitted & ~result.unreachable),
        "too weak alone": names(result, result.unreachable),
        "sum rate": f"{result.sum_rate:.2f} bit/s/Hz",
        "verified": "yes" if result.verified else "NO: a target, a power or a conflict fails",
    }
    return "\n".join(
        [heading.format(**summary(result)), *_table(_served(result)), *aligned(verdicts)]
    )


def recheck(result: Allocation, channel: Channel, settings: dict[str, Any]) -> list[Recheck]:
    order = order_in_result(result, channel)
    vectors = result.precoders[..., order, :], result.decoders[..., order, :]
    targets = None if result.target_db is None else result.target_db[..., order]
    power = result.power[..., order]
    found = Allocation(channel, *vectors, power, None, result.method, targets, result.gap_db)
    return [
        Recheck(bool(member.verified), describe(member, settings), summarize(member, settings))
        for member in members(found)
    ]


def sketch(result: Allocation) -> Sketch:
    return Sketch(result.channel.topology(margin_db=_DRAWN_MARGIN_DB), result.power, cancels=False)
