"""The commands and their flags. Nothing heavy is imported here, so that help comes at once."""

import argparse
from typing import Any, NoReturn

from .. import __version__
from .._problems.options import CONFIDENCE, DEMANDS, LEVELS, Option, bands, levels, switch
from .._problems.table import PROBLEMS, Problem


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {' '.join(message.split())} (see --help)\n")


class _Joined(argparse.Action):
    """One list, from values that spaces or commas part."""

    def __call__(self, parser: Any, namespace: Any, values: Any, flag: Any = None) -> None:
        setattr(namespace, self.dest, [value for part in values for value in part])


def _add_network(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file",
        metavar="FILE",
        help="the network; - for standard input, or a made-up one: example, example-survey",
    )
    add = parser.add_argument_group("reading FILE").add_argument
    add("--users", type=int, metavar="K", help="how many, if an edge list leaves some out")
    add("--directed", action="store_const", const=True, help="DIMACS pairs run one way")
    add("--undirected", dest="directed", action="store_const", const=False, help="links are mutual")
    add("--transpose", action="store_true", help="reverse every link")
    add("--threshold-db", type=float, metavar="DB", help="FILE holds gains: link those above this")
    add("--margin-db", type=float, metavar="DB", help="or those within this of a receiver's own")
    add("--variable", "--sheet", metavar="NAME", help="which variable or sheet to read")
    add("--layout", choices=("matrix", "edges"), help="for a table that could be either")
    add("--encoding", help="of text that is neither Unicode nor Windows-1252")
    add("--columns", nargs="+", metavar="C", help="transmitter, receiver, value: names or from 0")
    kinds = ("flag", "gain_db", "loss_db", "linear", "amplitude")
    add("--values", choices=kinds, help="what the numbers are")
    add("--literal", action="store_true", help="take every number as it stands")
    add("--stack-axis", choices=("first", "last"), help="the axis that counts a stack's networks")
    add("--missing", type=float, metavar="X", help="the number that stands for not heard")
    add(
        "--combine", choices=("max", "mean", "median"), default="max", help="a pair's samples (max)"
    )


def _add_gains(parser: argparse.ArgumentParser, required: bool = False) -> None:
    add = parser.add_argument_group("FILE as a channel, with all its gains").add_argument
    add(
        "--snr-db",
        type=float,
        required=required,
        metavar="S",
        help="power over noise, before gains",
    )
    add("--flows", metavar="FILE", help="sender,receiver rows, if FILE is a survey among nodes")
    add("--fading", choices=("rayleigh",), help="FILE holds the means of gains that fade")
    add(
        "--samples",
        nargs="*",
        metavar="C",
        help="take repeats as samples, told apart by these columns",
    )
    add(
        "--bands",
        nargs="?",
        const=True,
        type=bands,
        metavar="B",
        help="so many with these gains; or alone or with a column, those that FILE tells apart",
    )


def _add_option(parser: argparse.ArgumentParser, option: Option, required: bool) -> None:
    """One that is not given stays None, and the problem's own default holds."""
    if option.parse is switch:
        parser.add_argument(
            option.flag, dest=option.name, action="store_const", const=False, help=option.help
        )
    elif option.parse is levels:
        parser.add_argument(
            option.flag,
            type=levels,
            nargs="+",
            action=_Joined,
            metavar=option.metavar,
            help=option.help,
        )
    else:
        parser.add_argument(
            option.flag,
            type=option.parse,
            required=required,
            metavar=option.metavar,
            help=option.help,
        )


def _add_problems(parser: argparse.ArgumentParser, problems: list[Problem]) -> None:
    _add_network(parser)
    on_channels = [problem.takes == "channel" for problem in problems]
    if any(on_channels):
        _add_gains(parser, required=all(on_channels))
    for option in dict.fromkeys(x for problem in problems for x in problem.options if x.help):
        is_required = option.is_required and all(option in x.options for x in problems)
        _add_option(parser, option, is_required)
    add = parser.add_argument
    add("--seed", type=int, default=0, help="(0)")
    add("--json", action="store_true", help="print JSON")
    add("--output", metavar="FILE", help="save the scheme as .npz, .mat, .csv or .json")
    add("--plot", metavar="FILE", help="draw the result as .png, .pdf or .svg")


def _add_study(parser: argparse.ArgumentParser, trials: int | None) -> None:
    add = parser.add_argument
    add("--output", required=True, metavar="DIR", help="a new folder, or one to resume")
    shown = trials or "500; for the journal, 50"
    add("--trials", type=int, default=trials, metavar="N", help=f"networks a point ({shown})")
    add("--seed", type=int, default=0, help="(0)")
    add("--scheduler", metavar="ADDRESS", help="run on the Dask cluster at this address")


def build_parser() -> argparse.ArgumentParser:
    description = "Topological interference management: verified user admission."
    parser = _Parser(prog="torch-tim", description=description, allow_abbrev=False)
    parser.add_argument("--version", action="version", version=f"torch-tim {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, purpose: str) -> argparse.ArgumentParser:
        return commands.add_parser(name, help=purpose, description=purpose, allow_abbrev=False)

    for name in dict.fromkeys(problem.command for problem in PROBLEMS):
        problems = [problem for problem in PROBLEMS if problem.command == name]
        _add_problems(command(name, problems[0].purpose), problems)

    verify = command("verify", "check a saved scheme against a network; exit 1 if it fails")
    verify.add_argument("scheme", metavar="SCHEME", help="an .npz file from --output")
    _add_network(verify)
    _add_gains(verify)
    add = verify.add_argument
    add("--streams", type=int, metavar="D", help="that each user must have; as given to min-rank")
    _add_option(verify, DEMANDS._replace(help="as given to shortest-frame"), False)
    add("--min-gain", type=float, metavar="G", help="by default the scheme's own")
    add("--outage", type=float, metavar="P", help="by default the scheme's own")
    add("--json", action="store_true", help="print JSON")

    sweep = command("sweep", "run a grid of networks, ranks and methods; resumes if killed")
    _add_study(sweep, 100)
    add = sweep.add_argument
    add("--ranks", type=int, nargs="+", metavar="R", help="for the methods of admit")
    add(
        "--sources", nargs="+", default="random", help="random, d2d, link, cellular, wyner or files"
    )
    add("--users", type=int, nargs="+", default=8, metavar="K", help="for generators (8)")
    add("--links", type=int, nargs="+", default=45, metavar="L", help="for random (45)")
    add("--methods", nargs="+", default="auto", help="such as auto or paper:check=residual,lam=0.1")
    add(
        "--snr-db",
        type=float,
        metavar="S",
        help="use the gains; methods: auto, slots, max-rate, max-min, shortest-frame",
    )
    add("--target-db", type=float, metavar="T", help="the SINR for those that need one")
    add(
        "--outage", type=float, metavar="P", help="with --fading, or files of repeated measurements"
    )
    add("--fading", choices=("rayleigh",), help="the gains are means")
    add("--bands", type=int, metavar="B", help="so many, all with the same gains")
    _add_option(sweep, LEVELS, False)
    _add_option(sweep, CONFIDENCE, False)
    add("--chunk-size", type=int, default=100, metavar="N", help="networks saved together (100)")

    reproduce = command("reproduce", "run the paper's two experiments and draw them")
    _add_study(reproduce, None)
    reproduce.add_argument("--journal", action="store_true", help="instead, that of 20 users")
    return parser
