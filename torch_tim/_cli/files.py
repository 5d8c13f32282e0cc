"""The files of a command: reading its network, and checking its outputs before any work."""

import os
from argparse import Namespace
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from .._base.atomic import check_writable
from .._formats.load import read_channel, read_topology
from .._formats.options import Options
from .._formats.tables.flows import ANY_DEMANDS
from .._networks import Network, users_of
from .._networks.base_channel import moves
from .._networks.channel import Channel
from .._problems.reporting import printable
from .._results.reliability import order_by_label
from .._results.saving import known_suffix

_READING = ("users", "directed", "threshold_db", "margin_db", "variable", "layout", "encoding")
_MEANING = ("transpose", "values", "missing", "combine", "stack_axis", "literal")
_EXAMPLES = {
    ("example", "topology"): "example.csv",
    ("example", "channel"): "example_gains.csv",
    ("example-survey", "topology"): "example_survey.csv",
    ("example-survey", "channel"): "example_survey.csv",
    ("example-flows", "channel"): "example_flows.csv",
}


class Input(NamedTuple):
    network: Network
    how_read: str  # a line that waits until nothing more can be refused
    replay: Channel | None = None  # the repeats of a survey whose gains were taken as fixed
    settings: Mapping[str, Any] = {}  # options whose values the files hold


def _columns(given: list[str] | None) -> list[str | int]:
    cells = [cell for text in given or () for cell in text.split(",")]
    return [int(cell) if cell.isdecimal() else cell for cell in cells]


def _options(arguments: Namespace, **more: Any) -> Options:
    given = {name: getattr(arguments, name) for name in (*_READING, *_MEANING)}
    return Options(**given, columns=_columns(arguments.columns) or None, **more)


def _or_example(path: Any, takes: str) -> Any:
    is_example = (path, takes) in _EXAMPLES and not os.path.isfile(path)
    return Path(__file__).parents[1] / _EXAMPLES[path, takes] if is_example else path


def _refuse(arguments: Namespace, names: tuple[str, ...], cause: str) -> None:
    for name in names:
        if getattr(arguments, name, None) is not None:
            raise ValueError(f"--{name.replace('_', '-')} {cause}")


def _line(arguments: Namespace, size: str, notes: list[str]) -> str:
    return printable(f"read {arguments.file} as {size}: {'; '.join(notes)}")


def _demand_column(arguments: Namespace) -> str | None:
    """None where the command takes no demands, or has a number for them."""
    given = getattr(arguments, "demands", 1)
    if isinstance(given, str) and not arguments.flows:
        raise ValueError(f"--demands {given} names a column, so it needs --flows")
    return ANY_DEMANDS if given is None else given if isinstance(given, str) else None


def _channel(arguments: Namespace, like: Channel | None) -> Input:
    snr_db = like.snr_db if like and arguments.snr_db is None else arguments.snr_db
    if snr_db is None:
        raise ValueError("--target-db needs --snr-db, the power over noise before path loss")
    _refuse(arguments, ("threshold_db", "margin_db"), "is for a topology; here all gains count")
    fading, samples = arguments.fading, None
    if arguments.samples is not None:
        samples = _columns(arguments.samples) or True
    elif like and moves(like) and not fading:
        fading, samples = like.fading, like.samples is not None
    elif getattr(arguments, "outage", None) is not None and not fading:
        samples = True
    has_target = like is not None or getattr(arguments, "target_db", None) is not None
    wants_repeats = has_target and not (samples or fading)
    bands = arguments.bands
    if bands is None:
        bands = (like.bands_differ or like.bands) if like else 1
    terms = {"samples": samples, "bands": bands, "wants_repeats": wants_repeats}
    options = _options(arguments, for_channel=True, **terms)
    path, flows = (_or_example(x, "channel") for x in (arguments.file, arguments.flows))
    column = _demand_column(arguments)
    channel, notes, replay, demands = read_channel(
        path, snr_db, flows, options, column, fading=fading
    )
    size = f"gains among {channel.users:,} {'flows' if flows else 'users'}"
    return Input(
        channel, _line(arguments, size, notes), replay, {"demands": demands} if demands else {}
    )


def _holds(path: Any, topology: Network) -> tuple[Any, list[str]]:
    """Read as a topology with a link from each transmitter to the users whose message it has."""
    holds, notes = read_topology(path, Options())
    if holds.users != topology.users:
        raise ValueError(f"--holds has {holds.users:,} users, and the network {topology.users:,}")
    order = order_by_label(holds, topology)
    if order is not None:
        return holds.mask[..., order, :][..., order], notes
    if all(users_of(network).labels is not None for network in (holds, topology)):
        raise ValueError("--holds and the network name different users")
    return holds.mask, notes


def _topology(arguments: Namespace) -> Input:
    names = ("snr_db", "flows", "fading", "samples", "outage", "bands")
    _refuse(arguments, names, "is for admission at an SINR: --target-db")
    topology, notes = read_topology(_or_example(arguments.file, "topology"), _options(arguments))
    size = f"{topology.users:,} users and {int(topology.links.sum()):,} links"
    if topology.batch_shape:
        size = f"{topology.batch_shape.numel():,} networks of {size} in all"
    holds = getattr(arguments, "holds", None)
    if holds in (None, "all"):
        return Input(topology, _line(arguments, size, notes))
    matrix, more = _holds(holds, topology)
    notes = [*notes, f"--holds: {', '.join(more)}"]
    return Input(topology, _line(arguments, size, notes), None, {"holds": matrix})


def read_network(arguments: Namespace, takes: str, like: Channel | None = None) -> Input:
    """A channel is read `like` that of a saved result, where the flags do not say otherwise."""
    return _channel(arguments, like) if takes == "channel" else _topology(arguments)


def _check_picture(path: str) -> str:
    from .._plots import image_format

    return image_format(path)


def check_outputs(arguments: Namespace, network: Network) -> None:
    inputs = filter(
        None, (arguments.file, *(getattr(arguments, x, None) for x in ("flows", "holds")))
    )
    read = {os.path.realpath(path) for path in inputs}
    for path, check_suffix in ((arguments.output, known_suffix), (arguments.plot, _check_picture)):
        if path is not None:
            check_suffix(path)
            if os.path.realpath(path) in read:
                raise ValueError(f"{path} is the input; choose another name")
            check_writable(path)
    if arguments.plot and network.batch_shape.numel() != 1:
        raise ValueError(f"--plot draws one network, but there are {network.batch_shape.numel()}")
