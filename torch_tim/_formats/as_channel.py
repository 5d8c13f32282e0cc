"""Stage three, second half, for a channel: from gains in dB to users and their gains."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .._base.limits import LIMITS, within_limit
from .._base.tensors import as_tensor
from .._networks import Topology
from .._networks.channel import Channel, maker
from .._networks.flows import flow_nodes
from .as_topology import check_not_one_way
from .options import Options
from .parsed import EdgeList, Matrix, Notes, Parsed, Samples
from .values import check_own_gains, combined

_SURVEY = "for a survey among nodes, pass flows= (--flows)"
_FAINT_DB = -25  # beside own gains of 0 dB, cross gains all below this are more likely a survey's


def node_labels(parsed: Parsed) -> Sequence[Any]:
    if isinstance(parsed, EdgeList):
        return parsed.labels or range(parsed.users)
    if isinstance(parsed, Matrix):
        return parsed.labels or range(parsed.values.shape[-1])
    raise ValueError("it lists no gains")


def _nth_repeats(edges: EdgeList, options: Options, notes: Notes) -> np.ndarray:
    """Where no column tells the samples apart, sample n has each pair's n-th row."""
    pairs = edges.ends[0].astype(np.int64) * edges.users + edges.ends[1]
    order, repeats = np.argsort(pairs, kind="stable"), np.empty(len(pairs), np.int64)
    _, starts, counts = np.unique(pairs[order], return_index=True, return_counts=True)
    repeats[order] = np.arange(len(pairs)) - starts.repeat(counts)
    if options.samples and len(set(counts.tolist())) > 1:
        raise ValueError(
            f"its pairs have from {counts.min()} to {counts.max()} rows, and nothing says which "
            "were measured together; name the columns that do with samples= (--samples)"
        )
    if repeats.any():
        notes.append("sample n holds each pair's n-th row")
    return repeats


class Survey:
    """A file's gains in dB among the nodes that matter: all of them, or those of the flows."""

    def __init__(self, parsed: Parsed, flows: Any, options: Options, notes: Notes) -> None:
        self.parsed, self.options, self.notes = parsed, options, notes
        self.labels, self.flows = node_labels(parsed), flows
        self.nodes = np.arange(len(self.labels))
        if flows is not None:
            ends = flow_nodes(flows, len(self.labels), self.labels).numpy()
            self.nodes, places = np.unique(ends, return_inverse=True)
            self._ends = places.reshape(ends.shape)
        if hint := parsed.mutual_hint(options):
            check_not_one_way(self._heard(), hint)

    def _heard(self) -> Topology:
        parsed = self.parsed
        if isinstance(parsed, Matrix):
            return Topology(parsed.values > -np.inf)
        assert isinstance(parsed, EdgeList) and parsed.values is not None
        return Topology.from_edges(parsed.ends[:, parsed.values > -np.inf], parsed.users)

    def _oriented(self, gains_db: np.ndarray) -> np.ndarray:
        if self.parsed.is_mutual(self.options):
            gains_db = np.maximum(gains_db, gains_db.swapaxes(-1, -2))
        return gains_db.swapaxes(-1, -2) if self.options.transpose else gains_db

    def _dense(self, edges: EdgeList, samples: np.ndarray, count: int = 1) -> np.ndarray:
        """`(samples, nodes, nodes)`, receiver by sender, with -inf for what is not heard."""
        gains_db = np.full((count, len(self.nodes), len(self.nodes)), -np.inf)
        edges, place = combined(edges, self.options, samples), np.full(edges.users, -1)
        place[self.nodes] = np.arange(len(self.nodes))
        assert edges.samples is not None and edges.values is not None
        cells = np.stack([edges.samples.numbers, place[edges.ends[1]], place[edges.ends[0]]])
        counts = (cells >= 0).all(0)
        np.fmax.at(gains_db, tuple(cells[:, counts]), edges.values[counts])
        return self._oriented(gains_db)

    def fixed(self) -> np.ndarray:
        """With a pair's rows combined into one gain. A stack stays a batch."""
        if isinstance(self.parsed, Matrix):
            values = self.parsed.values
            if self.flows is not None:
                values = values[..., self.nodes[:, None], self.nodes]
            return self._oriented(np.fmax(values, -np.inf, dtype=float))
        assert isinstance(self.parsed, EdgeList)
        self.notes.append(f"of a pair's samples, the {self.options.combine}")
        return self._dense(self.parsed, np.zeros(self.parsed.ends.shape[1], np.int64))[0]

    def samples(self) -> np.ndarray | None:
        """With the samples on the axis before the last two, or None if nothing is repeated."""
        edges, options = self.parsed, self.options
        if not isinstance(edges, EdgeList):
            gains_db = self.fixed()
            return gains_db if gains_db.ndim > 2 and options.samples else None
        assert edges.values is not None
        samples, rows, count = edges.samples or Samples(_nth_repeats(edges, options, self.notes))
        edges = replace(edges, ends=edges.ends[:, rows], values=edges.values[rows])
        count = max(count, int(samples.max(initial=0)) + 1)
        sizes = {"samples in a channel": count, "sampled gains": count * len(self.nodes) ** 2}
        is_too_large = any(size > LIMITS[name] for name, size in sizes.items())
        if (count == 1 and edges.samples is None) or (is_too_large and not options.samples):
            return None
        for name, size in sizes.items():
            within_limit(name, size)
        if options.samples and edges.samples is not None:
            self._note_rows_of_one_sample(edges, samples)
        return self._dense(edges, samples, count)

    def _note_rows_of_one_sample(self, edges: EdgeList, samples: np.ndarray) -> None:
        keys = (samples * edges.users + edges.ends[0]) * edges.users + edges.ends[1]
        if not (extra := len(keys) - len(np.unique(keys))):
            return
        self.notes.append(f"of a pair's rows in one sample, the {self.options.combine}")
        if self.options.combine == "max":
            warnings.warn(
                f"{extra:,} rows repeat a pair within one sample, and only the strongest counts, "
                "which hides fades; name more columns with samples= (--samples), or pass combine=",
                stacklevel=2,
            )

    def mean_power(self) -> np.ndarray:
        """What fading varies about: the mean of each pair's rows that were heard, as powers."""
        edges = self.parsed
        if not isinstance(edges, EdgeList) or self.options.combine != "max":
            return self.fixed()
        assert edges.values is not None
        self.notes.append("of a pair's samples that were heard, the mean power")
        is_heard = edges.values > -np.inf
        keys = (edges.ends[0].astype(np.int64) * edges.users + edges.ends[1])[is_heard]
        pairs, rows, counts = np.unique(keys, return_inverse=True, return_counts=True)
        means = 10 * np.log10(np.bincount(rows, 10 ** (edges.values[is_heard] / 10)) / counts)
        edges = replace(edges, ends=np.stack(np.divmod(pairs, edges.users)), values=means)
        return self._dense(edges, np.zeros(len(pairs), np.int64))[0]

    def _check_diagonal(self, gains_db: np.ndarray) -> None:
        is_own = np.eye(gains_db.shape[-1], dtype=bool)
        own, strongest = gains_db[..., is_own], gains_db[..., ~is_own].max(initial=-np.inf)
        if gains_db.size and np.isinf(own).all():
            raise ValueError(f"it has no user's own gain; {_SURVEY}")
        is_zero = not own[np.isfinite(own)].any()
        if is_zero and -np.inf < strongest < _FAINT_DB and not self.options.trusts_zero_db:
            cure = f"{_SURVEY}, or {self.options.ask_for_trust} if it is real"
            raise ValueError(f"its diagonal is all 0; {cure}")
        check_own_gains(own, self.options)

    def _check_finite(self, gains_db: np.ndarray, is_used: Any) -> None:
        is_infinite = (gains_db == np.inf) & is_used
        if is_infinite.any():
            receiver, sender = (
                self.labels[self.nodes[i]] for i in np.argwhere(is_infinite)[0, -2:]
            )
            raise ValueError(
                f"the gain from {sender!r} to {receiver!r} is infinite; correct that value, or "
                "leave it empty if nothing was heard"
            )

    def _of_nodes(self, name: str, values: Any) -> Any:
        values = as_tensor(name, values)
        if values.dim() and values.shape[-1] != len(self.labels):
            raise ValueError(
                f"{name} must end in {len(self.labels)} nodes, got {tuple(values.shape)}"
            )
        return values[..., self.nodes] if values.dim() else values

    def channel(
        self, gains_db: np.ndarray, are_samples: bool, snr_db: Any, **radios: Any
    ) -> Channel:
        """Without flows, each row and column of the file is a user's receiver and transmitter."""
        positions = self.parsed.positions if isinstance(self.parsed, EdgeList) else None
        bands = True if self.options.has_gains_by_band else int(self.options.bands)
        if self.flows is None:
            self._check_diagonal(gains_db)
            self._check_finite(gains_db, True)
            make = maker(are_samples, bands)
            return make(10 ** (gains_db / 10), snr_db, self.labels, positions, **radios)
        senders, receivers = self._ends.T
        is_used = np.zeros(gains_db.shape[-2:], bool)
        is_used[np.ix_(receivers, senders)] = receivers[:, None] != senders
        self._check_finite(gains_db, is_used)
        radios |= {x: self._of_nodes(x, radios[x]) for x in ("power_db", "noise_db") if x in radios}
        labels = [self.labels[node] for node in self.nodes.tolist()]
        flows = [[labels[place] for place in pair] for pair in self._ends]
        positions = None if positions is None else positions[self.nodes]
        return Channel.from_nodes(
            gains_db, flows, snr_db, labels, positions, samples=are_samples, bands=bands, **radios
        )
