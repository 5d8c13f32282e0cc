"""The tables of the methods of `admit` and `admit_at_sinr`."""

from collections.abc import Callable, Collection
from typing import Any, NamedTuple

import numpy as np

from .._methods.finite_snr.targets import slots_only, slots_then_precoders
from .._methods.paper.algorithm import algorithm_one
from .._methods.paper.exhaustive import exhaustive
from .._methods.paper.orthogonal import orthogonal
from .._methods.search.batch import color_only, search


class Method(NamedTuple):
    """`run(request, budget, **keywords)` gives the decoders and precoders, and a bound a network.

    The vectors are an array or a tensor of shape `(2, ..., rank)`. Weights come with the request.
    """

    run: Callable[..., tuple[Any, np.ndarray]]
    keywords: Collection[str]  # those that it takes beyond what all methods do


METHODS = {
    "auto": Method(search, {"weights"}),
    "paper": Method(algorithm_one, {"check", "backend", "lam", "rho", "eps", "scores"}),
    "exhaustive": Method(exhaustive, {"weights", "check", "backend"}),
    "coloring": Method(color_only, {"weights"}),
    "orthogonal": Method(orthogonal, {"weights"}),
}
WEIGHTED_METHODS = [name for name, method in METHODS.items() if "weights" in method.keywords]

# Each takes a request, linear targets and a budget, and gives vectors and powers.
SINR_METHODS = {"auto": slots_then_precoders, "slots": slots_only}
