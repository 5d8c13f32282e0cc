"""Opening a saved result."""

import io
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import torch

from .._base import arguments
from .._base.arrays import Archive, parsing
from .._base.limits import within_limit
from .._base.naming import public
from .._base.tensors import as_tensor
from .._networks import Topology
from .._networks.base_channel import sample_count, with_users_of
from .._networks.channel import Channel
from .._networks.edges import Edges
from .allocation import MARKER as _ALLOCATION
from .allocation import Allocation
from .damage import check_whole
from .frame import MARKER as _FRAME
from .frame import Frame
from .index_code import MARKER as _CODE
from .index_code import IndexCode
from .radio import Radio
from .results import Admission, MinRank
from .scheme import Scheme
from .storage import MARKER as _RESULT
from .storage import stored_field, stored_topology
from .streams import MARKER as _STREAMS
from .streams import Setting, StreamAdmission, Streams, SymmetricDof


def _optional(archive: Archive, name: str, default: Any = None) -> Any:
    if name not in archive.names:
        return default
    array = archive[name]
    return array if array.ndim else array.item()


def _channel(archive: Archive, graph: Topology) -> Channel:
    keywords = {name: _optional(archive, name, 0.0) for name in ("power_db", "noise_db")}
    keywords["fading"] = _optional(archive, "fading")
    keywords["bands"], is_sampled = _optional(archive, "bands", 1), "samples" in archive.names
    if "gains" in archive.names and len(archive.header("gains")[0]) > len(graph.batch_shape) + 2:
        gains = archive["samples" if is_sampled else "gains"]
        channel = Channel.from_bands(gains, archive["snr_db"], samples=is_sampled, **keywords)
    elif is_sampled:
        channel = Channel.from_samples(archive["samples"], archive["snr_db"], **keywords)
    elif "own_gains" in archive.names:
        listed = (
            as_tensor(x, archive[x]) for x in ("own_gains", "gain_index", "edge_gains", "rest")
        )
        channel = Channel(Edges(*listed), archive["snr_db"], **keywords)
    else:
        channel = Channel(archive["gains"], archive["snr_db"], **keywords)
    if channel.present.shape != graph.present.shape:
        raise ValueError(f"its gains are for {channel}, and its users are {graph}")
    return with_users_of(channel, graph)


def _outage(archive: Archive) -> float | None:
    outage = _optional(archive, "outage")
    return None if outage is None else arguments.chance("outage", outage)


def _radio(archive: Archive, channel: Channel, shape: tuple[int, ...]) -> Radio:
    radio = Radio()
    if "band" in archive.names:
        radio = Radio(_whole_numbers(archive, "band", shape, channel.bands))
    if "levels_db" in archive.names:
        radio = radio._replace(levels_db=arguments.levels_db(archive["levels_db"]))
    if "confidence" in archive.names:
        tested = arguments.integer("tested_samples", _optional(archive, "tested_samples"), 1)
        if tested >= sample_count(channel):
            raise ValueError(f"it has tested {tested} samples, of {sample_count(channel)}")
        confidence = arguments.chance("confidence", _optional(archive, "confidence"))
        radio = radio._replace(confidence=confidence, tested_samples=tested)
    return radio


def _frame(archive: Archive) -> Frame:
    channel = _channel(archive, stored_topology(archive, _FRAME, newest=2))
    batch, slots = tuple(channel.batch_shape), archive.header("power")[0][-2]
    power = stored_field(archive, "power", (*batch, slots, channel.users))
    demands, targets = (
        stored_field(archive, x, (*batch, channel.users)) for x in ("demands", "target_db")
    )
    lower = stored_field(archive, "lower_bound", batch)
    if lower is None:
        raise ValueError("it lacks its lower_bound")
    return Frame(
        channel,
        power,
        demands,
        targets,
        _outage(archive),
        lower,
        _radio(archive, channel, tuple(power.shape)),
    )


def _allocation(archive: Archive) -> Allocation:
    channel = _channel(archive, stored_topology(archive, _ALLOCATION, newest=3))
    shape, rank = tuple(channel.present.shape), archive.header("precoders")[0][-1]
    precoders, decoders = (
        stored_field(archive, x, (*shape, rank)) for x in ("precoders", "decoders")
    )
    power, weights, targets = (
        stored_field(archive, x, shape) for x in ("power", "weights", "target_db")
    )
    method, gap_db = str(archive["method"]), float(archive["gap_db"])
    terms: dict[str, Any] = {
        "outage": _outage(archive),
        "boost": bool(_optional(archive, "boost", True)),
        "radio": _radio(archive, channel, shape),
        "min_rate": stored_field(archive, "min_rate", shape),
        "upper_bound": stored_field(archive, "upper_bound", shape[:-1]),
    }
    return Allocation(
        channel, precoders, decoders, power, weights, method, targets, gap_db, **terms
    )


def _whole_numbers(archive: Archive, name: str, shape: tuple[int, ...], below: int) -> torch.Tensor:
    values = as_tensor(name, archive[name])
    if values.shape != shape or values.dtype != torch.long:
        raise ValueError(f"{name} must be integers of shape {shape}")
    if ((values < -1) | (values >= below)).any():
        raise ValueError(f"{name} is out of range")
    return values


def _streams(archive: Archive) -> StreamAdmission | SymmetricDof:
    topology, most = stored_topology(archive, _STREAMS), 2**31
    within_limit("streams in a network", topology.users)
    shape, batch = tuple(topology.present.shape), tuple(topology.batch_shape)
    (*_, streams, rank), nulls = archive.header("precoders")[0], archive.header("nulled")[0][-1]
    vectors = [stored_field(archive, x, (*shape, streams, rank)) for x in ("precoders", "decoders")]
    bound = stored_field(archive, "upper_bound", batch)
    if bound is None or vectors[1] is None:
        raise ValueError("it lacks its upper_bound or its decoders")
    sent = Streams(
        vectors[0].double(),
        vectors[1].double(),
        _whole_numbers(archive, "senders", (*shape, streams), topology.users),
        _whole_numbers(archive, "nulled", (*shape, streams, nulls), topology.users),
    )
    holds = stored_field(archive, "holds", (*shape, topology.users))
    antennas = _whole_numbers(archive, "antennas", shape, most)
    min_gain = arguments.positive("min_gain", float(archive["min_gain"]))
    setting = Setting(topology, None if holds is None else holds.bool(), antennas, min_gain)
    if "dof" in archive.names:
        counts, ranks = (_whole_numbers(archive, x, batch, most) for x in ("streams", "rank"))
        return SymmetricDof(setting, sent, counts, ranks, bound)
    wanted = _whole_numbers(archive, "streams", shape, most)
    return StreamAdmission(setting, sent, wanted, stored_field(archive, "weights", shape), bound)


def _on_topology(archive: Archive) -> Admission | MinRank:
    topology = stored_topology(archive)
    batch, min_gain = tuple(topology.batch_shape), float(archive["min_gain"])
    precoders, decoders = (torch.from_numpy(archive[k]) for k in ("precoders", "decoders"))
    scheme = topology, precoders, decoders, min_gain
    if "lower_bound" in archive.names:
        return MinRank(*scheme, *(stored_field(archive, k, batch) for k in ("rank", "lower_bound")))
    weights = stored_field(archive, "weights", (*batch, topology.users))
    bound = stored_field(archive, "upper_bound", batch)
    return Admission(*scheme, bound, weights, str(archive["method"]))


_KINDS: dict[str, Callable[[Archive], Scheme]] = {
    _ALLOCATION: _allocation,
    _FRAME: _frame,
    _STREAMS: _streams,
    _RESULT: _on_topology,
}


@public
def load_result(path: str | os.PathLike[str]) -> Any:
    """Open a result that was saved as `.npz`. Its scheme is verified anew, but its bound is not.

    A file with an unknown array, or without one that it should have, is refused as damaged.

    Args:
        path: the file, from this release or any earlier one.

    Returns:
        A result of the class that was saved.

    Example:
        >>> import pathlib, tempfile, torch
        >>> import torch_tim as tim
        >>> folder = pathlib.Path(tempfile.mkdtemp())
        >>> tim.admit(torch.ones(3, 3), rank=2).save(folder / "scheme.npz")
        >>> int(tim.load_result(folder / "scheme.npz").count)
        2
    """
    data = Path(path).read_bytes()
    if not data.startswith(b"PK"):
        raise ValueError(
            f"{path}: it cannot be read as a saved result; only those saved as .npz open"
        )
    try:
        with parsing("a saved result"):
            archive = Archive(io.BytesIO(data))
            if _CODE in archive.names:
                return IndexCode._loaded(archive)
            marker = next((name for name in _KINDS if name in archive.names), _RESULT)
            result = _KINDS[marker](archive)
            check_whole(archive, data, marker, result)
            return result
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from error
