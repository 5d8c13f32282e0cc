"""`load_topology` and `load_channel`: recognise, parse and interpret."""

import contextlib
import logging
import os
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

from .._base.naming import public
from .._networks import Topology
from .._networks.channel import Channel
from .as_channel import Survey, node_labels
from .as_topology import as_topology
from .by_band import gains_by_band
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

        def read(gains_of: Callable[[Survey], Any]) -> Any:
            return (
                gains_by_band(survey, gains_of) if options.has_gains_by_band else gains_of(survey)
            )

        if options.samples:
            gains_db = read(Survey.samples)
            if gains_db is None:
                raise ValueError(
                    "it has no repeated measurements to take as samples; for mean gains, pass "
                    'fading="rayleigh" (--fading)'
                )
            notes.append(f"{gains_db.shape[-3 - options.has_gains_by_band]:,} samples")
        else:
            gains_db = read(Survey.mean_power if radios.get("fading") else Survey.fixed)
        channel = survey.channel(gains_db, bool(options.samples), snr_db, **radios)
        if options.wants_repeats and (repeats := read(Survey.samples)) is not None:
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
    """Read who hears whom from a matrix, an edge list or a graph file.

    The format is found from the content. In a matrix, rows are receivers. In an edge list, the
    transmitter comes first. A file that could mean two things is refused, and the error names the
    option that settles it.

    Args:
        path: the file, which may be gzipped, or "-" for standard input.
        users: how many there are, for an edge list that leaves some out.
        directed: True reads DIMACS pairs as transmitter and receiver. False makes links mutual.
        threshold_db: the file holds gains in dB, and those above this are links.
        margin_db: the file holds gains in dB, and those within this many dB of the receiver's own
            gain are links.
        variable: the variable or sheet to read, where a file has several.
        layout: "matrix" or "edges", for a table that could be either.
        encoding: that of a text file which is neither Unicode nor Windows-1252.
        transpose: whether to reverse every link.
        columns: the transmitter, the receiver and any value, as headings or as positions from 0. In
            a graph they are "source", "target" and an attribute.
        values: what the numbers are. One of "flag", "gain_db", "loss_db", "linear", and "amplitude"
            for real or complex coefficients.
        missing: the number that stands for "not heard", such as 0 or -100.
        combine: how repeated measurements of a pair become one, by "max", "mean" or "median" in dB.
        stack_axis: "first" or "last", the axis that counts the networks in a stack of matrices.
        literal: whether to take every number as it stands, however unlike a measurement it looks.
        notes: a list that is told how the file was understood, and what was left unused. That also
            goes to the logger `torch_tim`, as information.

    Returns:
        A `Topology`, which is a batch if the file holds a stack of matrices.

    Example:
        >>> import pathlib, tempfile
        >>> import torch_tim as tim
        >>> folder = pathlib.Path(tempfile.mkdtemp())
        >>> with open(folder / "links.csv", "w") as file:
        ...     print("tx,rx", "a,b", sep="\\n", file=file)
        >>> network = tim.load_topology(folder / "links.csv")
        >>> network.labels, network.mask.tolist()
        (['a', 'b'], [[False, False], [True, False]])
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
    bands: int | bool | str = 1,
    fading: str | None = None,
    power_db: Any = 0.0,
    noise_db: Any = 0.0,
    notes: list[str] | None = None,
) -> Channel:
    """Read gains from a matrix, a measurement log or a graph file.

    The format is found from the content. In a matrix, rows are receivers. In a list, the
    transmitter comes first, and a pair that is left out is not heard. A file that could mean two
    things is refused, and the error names the option that settles it.

    Args:
        path: the file, which may be gzipped, or "-" for standard input.
        snr_db: the full power over the noise before path loss, in dB. If the file has received
            powers in dBm, it is minus the noise floor in dBm.
        flows: for a survey among nodes, the (sender, receiver) labels that become the users, or a
            file of them.
        users: how many there are, for a list that leaves some out.
        directed: pass False if each gain holds in both directions.
        samples: keep repeated measurements as the channel's samples. True takes a stack's matrices,
            a k7 trace's rounds and frequencies, or a log's column such as `round` or `time`.
            Otherwise name the columns that tell one sample from the next.
        bands: how many bands there are, all with the file's gains. For gains that differ by band,
            name the column that tells them. True finds it, as in a k7 trace, or takes a stack's
            matrices.
        fading: "rayleigh" takes the gains for means. A pair's rows are then averaged as powers,
            unless `combine` is "mean" or "median".
        power_db: added to `snr_db` for each transmitter, in dB; one number, or one for each of the
            file's nodes or users.
        noise_db: taken off `snr_db` for each receiver, in dB; given likewise.
        variable: the variable or sheet to read, where a file has several.
        layout: "matrix" or "edges", for a table that could be either.
        encoding: that of a text file which is neither Unicode nor Windows-1252.
        transpose: whether to reverse every link.
        columns: the transmitter, the receiver and any value, as headings or as positions from 0. In
            a graph they are "source", "target" and an attribute.
        values: what the numbers are. One of "flag", "gain_db", "loss_db", "linear", and "amplitude"
            for real or complex coefficients.
        missing: the number that stands for "not heard", such as 0 or -100.
        combine: how repeated measurements of a pair become one, by "max", "mean" or "median" in dB.
        stack_axis: "first" or "last", the axis that counts the networks in a stack of matrices.
        literal: whether to take every number as it stands, however unlike a measurement it looks.
        notes: a list that is told how the file was understood, and what was left unused. That also
            goes to the logger `torch_tim`, as information.

    Returns:
        A `Channel`.

    Example:
        >>> import pathlib, tempfile
        >>> import torch_tim as tim
        >>> folder = pathlib.Path(tempfile.mkdtemp())
        >>> with open(folder / "survey.csv", "w") as file:
        ...     print("tx,rx,rssi", "a,b,-60", "c,d,-70", "a,d,-90", sep="\\n", file=file)
        >>> flows = [("a", "b"), ("c", "d")]
        >>> tim.load_channel(folder / "survey.csv", snr_db=100, flows=flows)
        Channel(users=2)
    """
    options = Options(
        for_channel=True,
        samples=samples,
        bands=bands,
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
