"""The methods of `admit`."""

from collections.abc import Callable, Collection
from typing import NamedTuple

from ..._methods.paper.algorithm import algorithm_one
from ..._methods.paper.exhaustive import exhaustive
from ..._methods.paper.orthogonal import orthogonal
from ..._methods.search.runner import color_only, search
from ..._requests.solutions import Solution


class Method(NamedTuple):
    run: Callable[..., Solution]  # (request, budget, **keywords); weights come with the request
    keywords: Collection[str]  # those that it takes beyond what all methods do


METHODS = {
    "auto": Method(search, {"weights"}),
    "paper": Method(algorithm_one, {"check", "backend", "lam", "rho", "eps", "scores"}),
    "exhaustive": Method(exhaustive, {"weights", "check", "backend"}),
    "coloring": Method(color_only, {"weights"}),
    "orthogonal": Method(orthogonal, {"weights"}),
}


def weighted_methods() -> list[str]:
    return [name for name, method in METHODS.items() if "weights" in method.keywords]
