"""The commands and their flags. Nothing heavy is imported here, so that help comes at once."""

import argparse
from typing import NoReturn

from .. import __version__


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {' '.join(message.split())} (see --help)\n")


def _add_network(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file", metavar="FILE", help="the network; - for standard input, or the word example"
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
    add("--values", choices=("flag", "gain_db", "loss_db", "linear"), help="what the numbers are")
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


def _add_search(parser: argparse.ArgumentParser, min_gain: bool = True) -> None:
    add = parser.add_argument
    if min_gain:
        add("--min-gain", type=float, default=0.01, metavar="G", help="least gain of a user (0.01)")
    add("--effort", type=float, default=1.0, help="scales the amount of work (1)")
    add("--time-limit", type=float, metavar="SECONDS", help="search this long, or until a proof")
    add("--seed", type=int, default=0, help="(0)")
    add("--json", action="store_true", help="print JSON")
    add("--output", metavar="FILE", help="save the scheme as .npz, .mat, .csv or .json")
    add("--plot", metavar="FILE", help="draw the network and X as .png, .pdf or .svg")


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

    admit = command("admit", "admit as many users as fit in a number of channel uses")
    _add_network(admit)
    admit.add_argument("--rank", type=int, required=True, metavar="R", help="channel uses")
    admit.add_argument(
        "--method",
        default="auto",
        help="auto (default), coloring, paper, exhaustive, orthogonal; with a target: auto, slots",
    )
    admit.add_argument("--check", help="exact (default) or residual, for paper and exhaustive")
    admit.add_argument("--target-db", type=float, metavar="T", help="the SINR that each user needs")
    _add_gains(admit)
    _add_search(admit)

    max_rate = command("max-rate", "choose powers for the largest sum rate in one channel use")
    _add_network(max_rate)
    _add_gains(max_rate, required=True)
    max_rate.add_argument("--gap-db", type=float, default=0.0, metavar="G", help="to capacity (0)")
    _add_search(max_rate, min_gain=False)
    for each in (admit, max_rate):
        each.add_argument("--no-power-control", action="store_true", help="full power or none")

    min_rank = command("min-rank", "serve everyone in as few channel uses as possible")
    _add_network(min_rank)
    min_rank.add_argument("--streams", type=int, default=1, metavar="D", help="streams a user (1)")
    _add_search(min_rank)

    verify = command("verify", "check a saved scheme against a network; exit 1 if it fails")
    verify.add_argument("scheme", metavar="SCHEME", help="an .npz file from --output")
    _add_network(verify)
    _add_gains(verify)
    add = verify.add_argument
    add("--streams", type=int, default=1, metavar="D", help="as given to min-rank (1)")
    add("--min-gain", type=float, metavar="G", help="by default the scheme's own")
    add("--json", action="store_true", help="print JSON")

    sweep = command("sweep", "run a grid of networks, ranks and methods; resumes if killed")
    _add_study(sweep, 100)
    add = sweep.add_argument
    add("--ranks", type=int, nargs="+", required=True, metavar="R")
    add(
        "--sources", nargs="+", default="random", help="random, d2d, link, cellular, wyner or files"
    )
    add("--users", type=int, nargs="+", default=8, metavar="K", help="for generators (8)")
    add("--links", type=int, nargs="+", default=45, metavar="L", help="for random (45)")
    add("--methods", nargs="+", default="auto", help="such as auto or paper:check=residual,lam=0.1")
    add("--snr-db", type=float, metavar="S", help="use the gains; methods: auto, slots, max-rate")
    add("--target-db", type=float, metavar="T", help="the SINR for auto and slots")
    add("--chunk-size", type=int, default=100, metavar="N", help="networks saved together (100)")

    reproduce = command("reproduce", "run the paper's two experiments and draw them")
    _add_study(reproduce, None)
    reproduce.add_argument("--journal", action="store_true", help="instead, that of 20 users")
    return parser
