"""The methods of `admit`."""

from collections.abc import Callable, Collection
from functools import partial
from typing import NamedTuple

from ..._methods.search.starts import search_from
from ..._requests.solutions import Solution
from ..table import Later


class Method(NamedTuple):
    run: Callable[..., Solution]  # (request, budget, **keywords); weights come with the request
    keywords: Collection[str]  # those that it takes beyond what all methods do


# The paper's methods import geoopt, which takes half a second.
_PAPER = ".._methods.paper"
_OF_SEARCHES = {"weights", "start", "scores"}
METHODS = {
    "auto": Method(partial(search_from, "auto"), _OF_SEARCHES),
    "paper": Method(
        Later(f"{_PAPER}.algorithm:algorithm_one"),
        {"check", "backend", "lam", "rho", "eps", "scores"},
    ),
    "exhaustive": Method(Later(f"{_PAPER}.exhaustive:exhaustive"), {"weights", "check", "backend"}),
    "coloring": Method(partial(search_from, "coloring"), _OF_SEARCHES),
    "gradient": Method(partial(search_from, "gradient"), _OF_SEARCHES),
    "orthogonal": Method(Later(f"{_PAPER}.orthogonal:orthogonal"), {"weights"}),
}


def weighted_methods() -> list[str]:
    return [name for name, method in METHODS.items() if "weights" in method.keywords]
