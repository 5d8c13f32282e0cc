"""The methods of `admit`."""

from collections.abc import Callable, Collection
from typing import NamedTuple

from ..._methods.search.runner import color_only, search
from ..._requests.solutions import Solution
from ..table import Later


class Method(NamedTuple):
    run: Callable[..., Solution]  # (request, budget, **keywords); weights come with the request
    keywords: Collection[str]  # those that it takes beyond what all methods do


# The paper's methods import geoopt, which takes half a second.
_PAPER = ".._methods.paper"
METHODS = {
    "auto": Method(search, {"weights"}),
    "paper": Method(
        Later(f"{_PAPER}.algorithm:algorithm_one"),
        {"check", "backend", "lam", "rho", "eps", "scores"},
    ),
    "exhaustive": Method(Later(f"{_PAPER}.exhaustive:exhaustive"), {"weights", "check", "backend"}),
    "coloring": Method(color_only, {"weights"}),
    "orthogonal": Method(Later(f"{_PAPER}.orthogonal:orthogonal"), {"weights"}),
}


def weighted_methods() -> list[str]:
    return [name for name, method in METHODS.items() if "weights" in method.keywords]
