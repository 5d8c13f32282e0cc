"""What each command does. Each returns the exit status."""

import json
import logging
import sys
import warnings
from argparse import Namespace
from pathlib import Path
from typing import Any

from .._base.output import stray_output_to_stderr
from .._networks import Network
from .._problems.reporting import order_in_result
from .._problems.table import PROBLEMS, Problem, problem_meant, problem_of
from .._results.export import members
from .._results.loading import load_result
from .._results.scheme import Scheme, network_of
from .files import check_outputs, read_network


def _given_options(arguments: Namespace) -> dict[str, Any]:
    names = {option.name for problem in PROBLEMS for option in problem.options}
    return {name: x for name, x in vars(arguments).items() if name in names and x is not None}


def _own_options(problem: Problem, given: dict[str, Any]) -> dict[str, Any]:
    """Refuse an option that only another problem of the command takes."""
    for other in (x for x in PROBLEMS if x.command == problem.command):
        for option in other.options:
            if option.name in given and not (problem.option(option.name) or option.is_harmless):
                cure = "".join(f": {needed.flag}" for needed in other.lacks(given))
                raise ValueError(f"{option.flag} is for a {other.takes}{cure}")
    return {name: value for name, value in given.items() if problem.option(name)}


def _print(arguments: Namespace, items: list[Any], network: Network, how_read: str) -> None:
    logging.getLogger("torch_tim").info(how_read)
    if arguments.json:
        print(json.dumps(items if network.batch_shape else items[0]))
    elif network.batch_shape:
        print("\n\n".join(f"Network {index}: {text}" for index, text in enumerate(items)))
    else:
        print(items[0])


def _solve(arguments: Namespace) -> int:
    given = _given_options(arguments)
    problem = problem_meant(arguments.command, given)
    settings = _own_options(problem, given)
    network, how_read, replay, in_files = read_network(arguments, problem.takes)
    settings |= in_files
    if "start" in settings:
        settings["start"] = load_result(settings["start"])
    check_outputs(arguments, network)
    with stray_output_to_stderr():
        result = problem.solve(
            network, seed=arguments.seed, progress=sys.stderr.isatty(), **settings
        )
    if arguments.output:
        result.save(arguments.output)
    if arguments.plot:
        from .._plots import save_overview

        save_overview(next(members(result)), arguments.plot)
    show = problem.report.summarize if arguments.json else problem.report.describe
    items = [show(member, settings | {"replay": replay}) for member in members(result)]
    _print(arguments, items, network_of(result), how_read)  # a start may be a batch
    return 0


def _warn_of_unused_flags(arguments: Namespace, result: Any, problem: Problem) -> None:
    is_used = dict.fromkeys(("streams", "min_gain"), problem.takes == "topology")
    is_used["demands"] = problem.option("demands") is not None
    is_used["outage"] = problem.takes == "topology" or result.target_db is not None
    for name, counts in is_used.items():
        if getattr(arguments, name) is not None and not counts:
            flag = f"--{name.replace('_', '-')}"
            warnings.warn(f"{flag} does not apply to this scheme, and is ignored", stacklevel=1)


def _verify(arguments: Namespace) -> int:
    result = load_result(arguments.scheme)
    if not isinstance(result, Scheme):
        raise ValueError(f"{arguments.scheme} holds an index code, which is verified as it loads")
    problem = problem_of(result)
    like = getattr(result, "channel", None)
    _warn_of_unused_flags(arguments, result, problem)
    if problem.option("demands") is None:
        del arguments.demands
    network, how_read, replay, in_files = read_network(arguments, problem.takes, like)
    settings = {**_given_options(arguments), **in_files, "replay": replay}
    checks = problem.report.recheck(result, network, settings)
    if result.admitted.shape == network.present.shape and result.labels != network.labels:
        is_by_position = isinstance(order_in_result(result, network), slice)
        if is_by_position:
            how_read += "; its labels are not the scheme's, so users are matched by position"
    _print(arguments, [x.record if arguments.json else x.text for x in checks], network, how_read)
    return 0 if all(check.passed for check in checks) else 1


def _sweep(arguments: Namespace) -> int:
    from .._experiments.sweep import sweep

    options = {k: v for k, v in vars(arguments).items() if k not in ("command", "scheduler")}
    rows = sweep(cluster=arguments.scheduler, progress=sys.stderr.isatty(), **options)
    print(f"{len(rows):,} rows in {Path(arguments.output, 'results.csv')}")
    return 0


def _reproduce(arguments: Namespace) -> int:
    from .._experiments.journal import reproduce_journal
    from .._experiments.reproduce import reproduce

    experiment, trials = (reproduce_journal, 50) if arguments.journal else (reproduce, 500)
    trials = trials if arguments.trials is None else arguments.trials
    settings = trials, arguments.seed, arguments.scheduler, sys.stderr.isatty()
    print(*experiment(Path(arguments.output), *settings), sep="\n")
    return 0


def run(arguments: Namespace) -> int:
    others = {"verify": _verify, "sweep": _sweep, "reproduce": _reproduce}
    return others.get(arguments.command, _solve)(arguments)
