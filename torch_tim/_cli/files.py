"""The files of a command: reading its network, and checking its outputs before any work."""

import os
from argparse import Namespace
from pathlib import Path
from typing import Any

from .._base.atomic import check_writable
from .._formats.load import read_channel, read_topology
from .._formats.options import Options
from .._networks import Network
from .._plots import image_format
from .._problems.reporting import printable
from .._results.saving import writer_for

_READING = ("users", "directed", "threshold_db", "margin_db", "variable", "layout", "encoding")
_MEANING = ("transpose", "values", "missing", "combine", "stack_axis", "literal")


def _options(arguments: Namespace, for_channel: bool) -> Options:
    cells = [cell for given in arguments.columns or () for cell in given.split(",")]
    columns = [int(cell) if cell.isdecimal() else cell for cell in cells] or None
    given = {name: getattr(arguments, name) for name in (*_READING, *_MEANING)}
    return Options(**given, columns=columns, for_channel=for_channel)


def _or_example(path: str, name: str) -> str | Path:
    is_example = path == "example" and not os.path.isfile(path)
    return Path(__file__).parents[1] / name if is_example else path


def _refuse(arguments: Namespace, names: tuple[str, ...], cause: str) -> None:
    for name in names:
        if getattr(arguments, name, None) is not None:
            raise ValueError(f"--{name.replace('_', '-')} {cause}")


def _channel(arguments: Namespace, snr_db: Any) -> tuple[Network, str, list[str]]:
    if snr_db is None:
        raise ValueError("--target-db needs --snr-db, the power over noise before path loss")
    _refuse(arguments, ("threshold_db", "margin_db"), "is for a topology; here all gains count")
    path, options = _or_example(arguments.file, "example_gains.csv"), _options(arguments, True)
    channel, notes = read_channel(path, snr_db, arguments.flows, options)
    return (
        channel,
        f"gains among {channel.users:,} {'flows' if arguments.flows else 'users'}",
        notes,
    )


def _topology(arguments: Namespace) -> tuple[Network, str, list[str]]:
    _refuse(arguments, ("snr_db", "flows"), "is for admission at an SINR: --target-db")
    path = _or_example(arguments.file, "example.csv")
    topology, notes = read_topology(path, _options(arguments, False))
    size = f"{topology.users:,} users and {int(topology.links.sum()):,} links"
    if topology.batch_shape:
        size = f"{topology.batch_shape.numel():,} networks of {size} in all"
    return topology, size, notes


def read_network(arguments: Namespace, takes: str, snr_db: Any) -> tuple[Network, str]:
    """The network, and a line on how it was read. That waits until nothing more can be refused."""
    network, size, notes = (
        _channel(arguments, snr_db) if takes == "channel" else _topology(arguments)
    )
    return network, printable(f"read {arguments.file} as {size}: {'; '.join(notes)}")


def check_outputs(arguments: Namespace, network: Network) -> None:
    inputs = filter(None, (arguments.file, getattr(arguments, "flows", None)))
    read = {os.path.realpath(path) for path in inputs}
    for path, check_suffix in ((arguments.output, writer_for), (arguments.plot, image_format)):
        if path is not None:
            check_suffix(path)
            if os.path.realpath(path) in read:
                raise ValueError(f"{path} is the input; choose another name")
            check_writable(path)
    if arguments.plot and network.batch_shape.numel() != 1:
        raise ValueError(f"--plot draws one network, but there are {network.batch_shape.numel()}")
