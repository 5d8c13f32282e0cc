"""What the problems' reports share."""

import math
from typing import Any, NamedTuple

from torch import Tensor

from .._networks import Network, Topology
from .._networks.bands import check_has_bands_of
from .._networks.base_channel import sample_count
from .._networks.channel import Channel
from .._results.radio import Radio
from .._results.reliability import order_by_label
from .._results.scheme import Scheme, network_of

LISTED = 60  # users, before a report for people says how many more there are


class Sketch(NamedTuple):
    """What the plots draw of a result besides its users and vectors."""

    links: Topology
    power: Tensor | None = None  # which sizes the markers
    cancels: bool = True  # whether X must vanish on the links
    panels: tuple[str, ...] = ("network", "matrix")  # those of `--plot`


class Recheck(NamedTuple):
    """How a saved result fares on one network."""

    passed: bool
    text: str
    record: dict[str, Any]


def printable(text: Any) -> str:
    """Labels come from files, and must not steer the terminal."""
    return "".join(x if x.isprintable() else repr(x)[1:-1] for x in str(text))


def names(result: Scheme, chosen: Tensor) -> str:
    users = (network_of(result).present & chosen).nonzero()[:, 0].tolist()
    labels, more = result.labels, len(users) - LISTED
    text = ", ".join(printable(labels[user]) for user in users[:LISTED]) or "none"
    return text + (f" and {more:,} more (--json lists all)" if more > 0 else "")


def aligned(lines: dict[str, str]) -> list[str]:
    return [f"  {name:<15}{value}" for name, value in lines.items()]


def bound_in_words(bound: float, is_optimal: bool) -> str:
    return f"{bound:,}, so this is optimal" if is_optimal else f"{bound:,}"


def percent(share: float) -> str:
    """Rounded down, so that nothing short of 100% reads as that."""
    return f"{math.floor(share * 1e4 + 1e-9) / 100:g}%"


def promise(result: Any) -> str:
    """What `verified` means for an allocation or a frame."""
    channel, outage = result.channel, result.outage
    if outage is None:
        return "each served user meets its target while these gains stand still"
    often = f"each served user meets its target at least {100 * (1 - outage):.10g}% of the time"
    if channel.fading:
        return f"{often} under Rayleigh fading"
    if result.confidence is None:
        return f"{often} on these {sample_count(channel):,} samples"
    return (
        f"{often}, with {100 * result.confidence:.10g}% confidence by a test on the last "
        f"{result.tested_samples:,} of {sample_count(channel):,} samples"
    )


def radio_in_order(result: Any, order: Any, channel: Channel) -> Radio:
    """For a check on other gains, of which no confidence is claimed."""
    check_has_bands_of(result, channel)
    return Radio(result.band[..., order], result.levels_db)


def replay_in_words(held: float, replay: Channel) -> str:
    return (
        f"on the file's own {sample_count(replay):,} samples, the targets would have held "
        f"{held:.0%} of the time; --outage 0.1 asks for 90%"
    )


def order_in_result(result: Scheme, network: Network) -> Any:
    """Where each user of the network is in the result: by label if all match, else by position."""
    own = network_of(result)
    if own.present.shape != network.present.shape:
        raise ValueError(f"the scheme is for {own}, but the file holds {network}")
    order = order_by_label(own, network)
    return slice(None) if order is None else order
