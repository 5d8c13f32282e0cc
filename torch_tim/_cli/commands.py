"""What each command does. Each returns the exit status."""

import json
import logging
import os
import sys
from argparse import Namespace
from collections.abc import Callable
from pathlib import Path
from typing import Any

from .._base.output import stray_output_to_stderr
from .._experiments.journal import reproduce_journal
from .._experiments.reproduce import reproduce
from .._experiments.sweep import sweep
from .._formats.channels import read_channel
from .._formats.load import read_file
from .._formats.reading import Reading
from .._plots import image_format, save_overview
from .._problem.tolerances import MAX_LEAKAGE
from .._results.allocation import Allocation
from .._results.export import members, summary
from .._results.loading import load_result
from .._results.results import MinRank, Result
from .._results.saving import writer_for
from .._results.scheme import Scheme
from .._results.verification import verify
from .._solve.admit import admit
from .._solve.finite_snr import admit_at_sinr, maximize_rate
from .._solve.min_rank import min_rank
from .._topology import Topology, links_of
from .._topology.channel import Channel, roster_of
from . import report

_READING = ("users", "directed", "threshold_db", "margin_db", "variable", "layout", "encoding")
_MEANING = ("transpose", "values", "missing", "combine")


def _picked(arguments: Namespace, *names: str) -> dict[str, Any]:
    return {name: getattr(arguments, name) for name in names}


def _reading(arguments: Namespace, keeps_values: bool) -> Reading:
    cells = [cell for given in arguments.columns or () for cell in given.split(",")]
    columns = [int(cell) if cell.isdecimal() else cell for cell in cells] or None
    options = _picked(arguments, *_READING, *_MEANING)
    return Reading(**options, columns=columns, keeps_values=keeps_values)


def _or_example(path: str, name: str) -> str | Path:
    is_example = path == "example" and not os.path.isfile(path)
    return Path(__file__).parents[1] / name if is_example else path


def _read_channel(arguments: Namespace, snr_db: Any) -> tuple[Channel, str]:
    if snr_db is None:
        raise ValueError("--target-db needs --snr-db, the power over noise before path loss")
    for name in ("threshold_db", "margin_db", "check"):
        if getattr(arguments, name, None) is not None:
            raise ValueError(f"--{name.replace('_', '-')} is for a topology; here all gains count")
    path = _or_example(arguments.file, "example_gains.csv")
    reading = _reading(arguments, keeps_values=True)
    channel = read_channel(path, snr_db, arguments.flows, reading)
    size = f"gains among {channel.users:,} {'flows' if arguments.flows else 'users'}"
    return channel, report.printable(f"read {arguments.file} as {size}: {'; '.join(reading.notes)}")


def _read(arguments: Namespace) -> tuple[Topology, str]:
    """The network, and a line on how it was read. That waits until nothing more can be refused."""
    path, reading = arguments.file, _reading(arguments, keeps_values=False)
    for name in ("snr_db", "flows", "no_power_control"):
        if all(getattr(arguments, name, None) is not unset for unset in (None, False)):
            raise ValueError(f"--{name.replace('_', '-')} is for admission at an SINR: --target-db")
    topology = read_file(_or_example(path, "example.csv"), reading)
    size = f"{topology.users:,} users and {topology.edge_index.shape[1]:,} links"
    if topology.batch_shape:
        size = f"{topology.batch_shape.numel():,} networks of {size} in all"
    return topology, report.printable(f"read {path} as {size}: {'; '.join(reading.notes)}")


def _check_outputs(arguments: Namespace, topology: Topology | Channel) -> None:
    """Refuse before the search, so that no work is lost."""
    for path, check in ((arguments.output, writer_for), (arguments.plot, image_format)):
        if path is None:
            continue
        check(path)
        folder = Path(path).resolve().parent
        if not folder.is_dir() or not os.access(folder, os.W_OK):
            raise OSError(f"cannot write {path}: {folder} is not a writable folder")
        inputs = filter(None, (arguments.file, getattr(arguments, "flows", None)))
        if any(Path(path).resolve() == Path(given).resolve() for given in inputs):
            raise ValueError(f"{path} is the input; choose another name")
    if arguments.plot and topology.batch_shape.numel() != 1:
        raise ValueError(f"--plot draws one network, but there are {topology.batch_shape.numel()}")


def _search_options(arguments: Namespace) -> dict[str, Any]:
    return _picked(arguments, "effort", "time_limit", "seed") | {"progress": sys.stderr.isatty()}


def _print(arguments: Namespace, items: list[Any], batched: bool, how_read: str) -> None:
    logging.getLogger("torch_tim").info(how_read)
    if arguments.json:
        print(json.dumps(items if batched else items[0]))
    else:
        print("\n\n".join(f"Network {i}: " * batched + text for i, text in enumerate(items)))


def _deliver(
    arguments: Namespace, result: Result | Allocation, describe: Callable[[Any], Any], how_read: str
) -> int:
    if arguments.output:
        result.save(arguments.output)
    if arguments.plot:
        save_overview(next(members(result)), arguments.plot)
    items = [describe(member) for member in members(result)]
    _print(arguments, items, bool(result.topology.batch_shape), how_read)
    return 0


def _allocate(arguments: Namespace, solve: Callable[..., Allocation], *names: str) -> int:
    channel, how_read = _read_channel(arguments, arguments.snr_db)
    _check_outputs(arguments, channel)
    options = _picked(arguments, *names) | _search_options(arguments)
    result = solve(channel, power_control=not arguments.no_power_control, **options)
    describe = report.allocation_summary if arguments.json else report.describe_allocation
    return _deliver(arguments, result, describe, how_read)


def _max_rate(arguments: Namespace) -> int:
    return _allocate(arguments, maximize_rate, "gap_db")


def _admit(arguments: Namespace) -> int:
    if arguments.target_db is not None:
        return _allocate(arguments, admit_at_sinr, "rank", "target_db", "method")
    topology, how_read = _read(arguments)
    _check_outputs(arguments, topology)
    options = _picked(arguments, "rank", "method", "check", "min_gain") | _search_options(arguments)
    describe = summary if arguments.json else report.describe_admission
    with stray_output_to_stderr():
        result = admit(topology, **options)
    return _deliver(arguments, result, describe, how_read)


def _min_rank(arguments: Namespace) -> int:
    topology, how_read = _read(arguments)
    _check_outputs(arguments, topology)
    topology = topology.split(arguments.streams)
    with stray_output_to_stderr():
        result = min_rank(topology, arguments.min_gain, **_search_options(arguments))
    describe = report.min_rank_summary if arguments.json else report.describe_min_rank
    return _deliver(arguments, result, lambda x: describe(x, arguments.streams), how_read)


def _matching_order(scheme: Scheme, topology: Topology) -> Any:
    """Where the two have the same labels, those say who is who. Otherwise position does."""
    named = (links_of(side).labels for side in (scheme.topology, topology))
    if any(labels is None or labels.ndim > 1 for labels in named):
        return slice(None)
    place = {str(label): user for user, label in enumerate(scheme.labels)}
    order = [place.get(str(label), -1) for label in topology.labels]
    return order if len(set(order) - {-1}) == topology.users else slice(None)


def _verify_allocation(arguments: Namespace, scheme: Allocation) -> int:
    snr_db = scheme.snr_db if arguments.snr_db is None else arguments.snr_db
    channel, how_read = _read_channel(arguments, snr_db)
    if scheme.admitted.shape != channel.present.shape:
        raise ValueError(f"the scheme is for {scheme.channel}, but the file holds {channel}")
    order = _matching_order(scheme, roster_of(channel))
    V, U = scheme.precoders[..., order, :], scheme.decoders[..., order, :]
    targets = None if scheme.target_db is None else scheme.target_db[..., order]
    power = scheme.power[..., order]
    found = Allocation(channel, V, U, power, None, scheme.method, targets, scheme.gap_db)
    describe = report.allocation_summary if arguments.json else report.describe_allocation
    _print(arguments, [describe(x) for x in members(found)], bool(channel.batch_shape), how_read)
    return 0 if found.verified.all() else 1


def _verify(arguments: Namespace) -> int:
    scheme = load_result(arguments.scheme)
    if isinstance(scheme, Allocation):
        return _verify_allocation(arguments, scheme)
    topology, how_read = _read(arguments)
    topology = topology.split(arguments.streams)
    if scheme.admitted.shape != topology.present.shape:
        raise ValueError(f"the scheme is for {scheme.topology}, but the file holds {topology}")
    order = _matching_order(scheme, topology)
    if isinstance(order, slice) and scheme.labels != topology.labels:
        how_read += "; its labels are not the scheme's, so users are matched by position"
    min_gain = scheme.min_gain if arguments.min_gain is None else arguments.min_gain
    vectors = scheme.precoders[..., order, :], scheme.decoders[..., order, :]
    found = verify(topology, *vectors, min_gain)
    if isinstance(scheme, MinRank):
        passed = found.verified & (scheme.admitted == scheme.topology.present).all(-1)
    else:
        passed = found.verified & (scheme.weight <= scheme.upper_bound)
    columns = (passed, scheme.count, scheme.worst_gain, found.leakage)
    items: list[Any] = [
        dict(zip(("verified", "count", "worst_gain", "leakage"), values, strict=True))
        for values in zip(*(column.flatten().tolist() for column in columns), strict=True)
    ]
    if not arguments.json:
        items = [
            f"{'Verified' if x['verified'] else 'FAILED'}: {x['count']:,} users, worst gain "
            f"{x['worst_gain']:.3f} (at least {min_gain:g}), worst leakage {x['leakage']:.1e} "
            f"(at most {MAX_LEAKAGE:g})"
            for x in items
        ]
    _print(arguments, items, bool(topology.batch_shape), how_read)
    return 0 if passed.all() else 1


def _sweep(arguments: Namespace) -> int:
    grid = _picked(arguments, "ranks", "sources", "users", "links", "methods", "trials", "seed")
    options = grid | _picked(arguments, "chunk_size", "snr_db", "target_db")
    options["progress"] = sys.stderr.isatty()
    rows = sweep(arguments.output, cluster=arguments.scheduler, **options)
    print(f"{len(rows):,} rows in {Path(arguments.output, 'results.csv')}")
    return 0


def _reproduce(arguments: Namespace) -> int:
    run, trials = (reproduce_journal, 50) if arguments.journal else (reproduce, 500)
    trials = trials if arguments.trials is None else arguments.trials
    settings = trials, arguments.seed, arguments.scheduler, sys.stderr.isatty()
    print(*run(Path(arguments.output), *settings), sep="\n")
    return 0


COMMANDS = {
    "admit": _admit,
    "max-rate": _max_rate,
    "min-rank": _min_rank,
    "verify": _verify,
    "sweep": _sweep,
    "reproduce": _reproduce,
}
