"""Stage three, second half, for a channel: from gains in dB to users and their gains."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._networks import Topology
from .._networks.channel import Channel
from .._networks.flows import flow_nodes
from .as_topology import check_not_one_way
from .options import ASK_FOR_LITERAL, Options
from .parsed import EdgeList, Matrix, Parsed

_SURVEY = "for a survey among nodes, pass flows= (--flows)"
_FAINT_DB = -25  # beside own gains of 0 dB, cross gains all below this are more likely a survey's


def node_labels(parsed: Parsed) -> Sequence[Any]:
    if isinstance(parsed, EdgeList):
        return parsed.labels or range(parsed.users)
    if isinstance(parsed, Matrix):
        return parsed.labels or range(parsed.values.shape[-1])
    raise ValueError("it lists no gains")


def _dense_gains(parsed: Parsed, options: Options) -> np.ndarray:
    """In dB, receiver by transmitter, with -inf for what is not heard."""
    if isinstance(parsed, EdgeList):
        assert parsed.values is not None
        gains_db = np.full((parsed.users, parsed.users), -np.inf)
        np.fmax.at(gains_db, (parsed.ends[1], parsed.ends[0]), parsed.values)
    else:
        assert isinstance(parsed, Matrix)
        gains_db = np.fmax(parsed.values, -np.inf, dtype=float)
    if hint := parsed.mutual_hint(options):
        check_not_one_way(Topology(gains_db > -np.inf), hint)
    if parsed.is_mutual(options):
        gains_db = np.maximum(gains_db, gains_db.swapaxes(-1, -2))
    return gains_db.swapaxes(-1, -2) if options.transpose else gains_db


def _check_own_gains(gains_db: np.ndarray, options: Options) -> None:
    is_own = np.eye(gains_db.shape[-1], dtype=bool)
    own, strongest = gains_db[..., is_own], gains_db[..., ~is_own].max(initial=-np.inf)
    if gains_db.size and np.isinf(own).all():
        raise ValueError(f"it has no user's own gain; {_SURVEY}")
    if -np.inf < strongest < _FAINT_DB and not (own.any() or options.trusts_zero_db):
        keeping = ASK_FOR_LITERAL if options.values else 'values="gain_db" (--values)'
        raise ValueError(f"its diagonal is all 0; {_SURVEY}, or {keeping} if it is real")


def _check_finite(gains_db: np.ndarray, is_used: Any, labels: Sequence[Any]) -> None:
    is_infinite = (gains_db == np.inf) & is_used
    if is_infinite.any():
        receiver, sender = np.argwhere(is_infinite)[0, -2:]
        raise ValueError(
            f"the gain from {labels[sender]!r} to {labels[receiver]!r} is infinite; correct that "
            "value, or leave it empty if nothing was heard"
        )


def as_channel(parsed: Parsed, snr_db: Any, flows: Any, options: Options) -> Channel:
    """Without `flows`, each row and column of the file is a user's receiver and transmitter."""
    labels, gains_db = node_labels(parsed), _dense_gains(parsed, options)
    positions = parsed.positions if isinstance(parsed, EdgeList) else None
    if flows is None:
        _check_own_gains(gains_db, options)
        _check_finite(gains_db, True, labels)
        return Channel(10 ** (gains_db / 10), snr_db, labels, positions)
    senders, receivers = flow_nodes(flows, len(labels), labels).numpy().T
    is_used = np.zeros(gains_db.shape[-2:], bool)
    is_used[np.ix_(receivers, senders)] = receivers[:, None] != senders
    _check_finite(gains_db, is_used, labels)
    return Channel.from_nodes(gains_db, flows, snr_db, labels, positions)
