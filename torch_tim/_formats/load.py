"""`load_topology` and `load_channel`: recognise, parse and interpret."""

import contextlib
import logging
import os
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from .._base.naming import public
from .._networks import Topology
from .._networks.channel import Channel
from .as_channel import Survey, node_labels
from .as_topology import as_topology
from .options import Options
from .parsed import Notes, Parsed
from .recognise import has_complex_text, recognise
from .source import Source, Text, open_text
from .tables.flows import parse_flows
from .values import understand

Path = str | os.PathLike[str]


@contextlib.contextmanager
def _blaming(path: Path) -> Iterator[None]:
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must be a file's name, got {type(path).__name__}")
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{'standard input' if path == '-' else path}: {error}") from error


def _check_options_apply(parsed: Parsed, options: Options) -> None:
    if options.variable is not None and parsed.variable is None:
        raise ValueError(f"it has no variables, so none called {options.variable!r}")
    if isinstance(options.samples, list) and getattr(parsed, "samples", None) is None:
        raise ValueError(f"it has no columns {options.samples}; for a stack, pass samples=True")
    if options.columns and not parsed.has_columns:
        raise ValueError(f"it is a matrix, so the columns {options.columns} do not apply")


def _read_values(path: Path, options: Options) -> tuple[Parsed, Notes]:
    """The file's flags or gains in dB."""
    form, content = recognise(Source(path), options)
    try:
        parsed = form.parse(content, options)
        _check_options_apply(parsed, options)
        notes = Notes([form.name, *(content.notes if isinstance(content, Text) else ())])
        notes += parsed.notes
        parsed = understand(parsed, options, notes)
    except ValueError as error:
        if not has_complex_text(content):
            raise
        raise ValueError(
            f"{error}; complex coefficients are not read from text, so save abs(h) ** 2 and pass "
            'values="linear", or save .npy or .mat and pass values="amplitude" (--values)'
        ) from error
    if parsed.remarks.strip():
        notes.append("its comments and titles are otherwise left unused")
    if parsed.is_mutual(options):
        notes.append("every link goes both ways")
    if options.transpose:
        notes.append("then transposed")
    return parsed, notes


def _check_users(users: int, options: Options) -> None:
    if options.users not in (None, users):
        raise ValueError(f"it has {users} users, not the {options.users} asked for")


def read_topology(path: Path, options: Options) -> tuple[Topology, list[str]]:
    """The network, and notes on how the file was understood."""
    with _blaming(path):
        parsed, notes = _read_values(path, options)
        topology = as_topology(parsed, options, notes)
        _check_users(topology.users, options)
    return topology, list(dict.fromkeys(notes))


class ChannelReading(NamedTuple):
    channel: Channel
    notes: list[str]  # on how the files were understood
    replay: Channel | None  # if `wants_repeats`: the samples that were combined into the channel
    demands: list[float] | None  # of the flows


def read_channel(
    path: Path, snr_db: Any, flows: Any, options: Options, demands: str | None = None, **radios: Any
) -> ChannelReading:
    """`demands` is as for `parse_flows`, and `radios` are keywords of `Channel`."""
    slots = None
    with _blaming(path):
        parsed, notes = _read_values(path, options)
        nodes = node_labels(parsed)
        _check_users(len(nodes), options)
    if isinstance(flows, str | os.PathLike):  # a second file, which can be checked only now
        with _blaming(flows):
            text = open_text(Source(flows), options.encoding)
            flows, slots = parse_flows(text, nodes, notes, demands)
    with _blaming(path):
        survey, replay = Survey(parsed, flows, options, notes), None
        if options.samples:
            gains_db = survey.samples()
            if gains_db is None:
                raise ValueError(
                    "it has no repeated measurements to take as samples; for mean gains, pass "
                    'fading="rayleigh" (--fading)'
                )
            notes.append(f"{gains_db.shape[-3]:,} samples")
        else:
            gains_db = survey.mean_power() if radios.get("fading") else survey.fixed()
        channel = survey.channel(gains_db, bool(options.samples), snr_db, **radios)
        if options.wants_repeats and (repeats := survey.samples()) is not None:
            with contextlib.suppress(ValueError):  # only the channel itself may refuse the file
                replay = survey.channel(repeats, True, snr_db, **radios)
    return ChannelReading(channel, list(dict.fromkeys(notes)), replay, slots)


def _tell(path: Path, found: list[str], notes: list[str] | None) -> None:
    logging.getLogger("torch_tim").info(f"read {path}: {'; '.join(found)}")
    if notes is not None:
        notes.extend(found)


@public
def load_topology(
    path: str | os.PathLike[str],
    users: int | None = None,
    directed: bool | None = None,
    threshold_db: float | None = None,
    margin_db: float | None = None,
    *,
    variable: str | None = None,
    layout: str | None = None,
    encoding: str | None = None,
    transpose: bool = False,
    columns: Sequence[str | int] | None = None,
    values: str | None = None,
    missing: float | None = None,
    combine: str = "max",
    stack_axis: str | None = None,
    literal: bool = False,
    notes: list[str] | None = None,
) -> Topology:
    """Read a network from a file, or from standard input for "-". An unclear file is refused.

    Args:
        users: how many there are, for an edge list that leaves some out.
        directed: True reads DIMACS pairs as transmitter, receiver. False makes links mutual.
        threshold_db, margin_db: the file holds gains in dB; see `Topology.from_gains`.
        variable: the variable or sheet to read, where a file has several.
        layout: "matrix" or "edges", for a table that could be either.
        encoding: of a text file that is neither Unicode nor Windows-1252.
        transpose: reverse every link.
        columns: the transmitter, the receiver and any value: headings, or positions from 0. In a
            graph they are "source", "target" and an attribute.
        values: what the numbers are: "flag", "gain_db", "loss_db", "linear", or "amplitude" for
            real or complex coefficients.
        missing: the number that stands for "not heard", such as 0 or -100.
        combine: for repeated samples of a pair: "max", "mean" or "median", taken in dB.
        stack_axis: "first" or "last": the axis that counts the networks in a stack of matrices.
        literal: take every number as it stands, however unlike a measurement it looks.
        notes: a list that gets how the file was understood, and what was left unused. That also
            goes to the logger `torch_tim`, as information.
    """
    options = Options(
        threshold_db=threshold_db,
        margin_db=margin_db,
        users=users,
        directed=directed,
        variable=variable,
        layout=layout,
        encoding=encoding,
        transpose=transpose,
        columns=columns,
        values=values,
        missing=missing,
        combine=combine,
        stack_axis=stack_axis,
        literal=literal,
    )
    topology, found = read_topology(path, options)
    _tell(path, found, notes)
    return topology


@public
def load_channel(
    path: str | os.PathLike[str],
    snr_db: Any,
    flows: Any = None,
    *,
    users: int | None = None,
    directed: bool | None = None,
    variable: str | None = None,
    layout: str | None = None,
    encoding: str | None = None,
    transpose: bool = False,
    columns: Sequence[str | int] | None = None,
    values: str | None = None,
    missing: float | None = None,
    combine: str = "max",
    stack_axis: str | None = None,
    literal: bool = False,
    samples: bool | str | int | Sequence[str | int] | None = None,
    fading: str | None = None,
    power_db: Any = 0.0,
    noise_db: Any = 0.0,
    notes: list[str] | None = None,
) -> Channel:
    """Read gains from any file that `load_topology` reads them from. What is left out is not heard.

    Args:
        snr_db: as for `Channel`. For received powers in dBm it is minus the noise floor.
        flows: if the file is a survey among nodes: (sender, receiver) labels, or a file of them.
        samples: keep repeated measurements as the channel's samples. True takes a stack's
            matrices, or a k7 trace's rounds and frequencies. For another log, name the columns
            whose values tell one sample from the next. A pair that a sample lacks was not heard.
        fading: "rayleigh" takes the gains for means. A pair's rows are then averaged as powers,
            unless `combine` is "mean" or "median".
        power_db, noise_db: as for `Channel`, with one value for each of the file's nodes or users.

    The other arguments are those of `load_topology`.
    """
    options = Options(
        for_channel=True,
        samples=samples,
        users=users,
        directed=directed,
        variable=variable,
        layout=layout,
        encoding=encoding,
        transpose=transpose,
        columns=columns,
        values=values,
        missing=missing,
        combine=combine,
        stack_axis=stack_axis,
        literal=literal,
    )
    radios = {"fading": fading, "power_db": power_db, "noise_db": noise_db}
    channel, found, *_ = read_channel(path, snr_db, flows, options, None, **radios)
    _tell(path, found, notes)
    return channel
