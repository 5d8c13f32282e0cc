"""What the problems' reports share."""

from typing import Any, NamedTuple

from torch import Tensor

from .._networks import Network, Topology, users_of
from .._results.scheme import Scheme, network_of

LISTED = 60  # users, before a report for people says how many more there are


class Sketch(NamedTuple):
    """What the plots draw of a result besides its users and vectors."""

    links: Topology
    power: Tensor | None = None  # which sizes the markers
    cancels: bool = True  # whether X must vanish on the links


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


def order_in_result(result: Scheme, network: Network) -> Any:
    """Where each user of the network is in the result: by label if all match, else by position."""
    own = network_of(result)
    if own.present.shape != network.present.shape:
        raise ValueError(f"the scheme is for {own}, but the file holds {network}")
    named = (users_of(side).labels for side in (own, network))
    if any(labels is None or labels.ndim > 1 for labels in named):
        return slice(None)
    place = {str(label): user for user, label in enumerate(own.labels)}
    order = [place.get(str(label), -1) for label in network.labels]
    return order if len(set(order) - {-1}) == network.users else slice(None)
