"""What `pickle` and `torch.load` must find besides the public names."""

import importlib
import sys
from collections import namedtuple
from collections.abc import Callable
from types import ModuleType, SimpleNamespace
from typing import Any

# Public functions return these, so they are pickled, but no program needs their names.
_RETURNED_TYPES = {
    "Edges": "_networks.edges",
    "Layout": "_networks.layouts",
    "Solution": "_optimizer.minimize",
    "Verification": "_results.verification",
}

# Pickles of version 0.1 name each class by the module that defined it. These modules are gone.
_RETIRED_MODULES = {
    "_admission": (),
    "_admission.admit": ("admit",),
    "_admission.index_coding": ("index_decode", "index_encode"),
    "_admission.min_rank": ("min_rank",),
    "_admission.rates": ("rates", "sinr"),
    "_admission.request": (),
    "_admission.results": ("Admission", "MinRank"),
    "_admission.storage": ("load_result",),
    "_admission.verification": ("Verification", "verify"),
    "_topology": (),
    "_topology.datasets": ("TopologyDataset", "TopologyStream"),
    "_topology.layouts": ("Layout", "cellular_layout", "d2d_layout", "wyner_layout"),
    "_topology.links": (),
    "_topology.topology": ("Topology", "collate"),
}
# Private classes of version 0.1. Their owners take the fields out as they are loaded.
_RETIRED_CLASSES = {
    ("_admission.request", "Options"): SimpleNamespace,
    ("_topology.links", "Links"): namedtuple("Links", "edge_index shape present labels positions"),
}


def with_returned_types(load_public: Callable[[str], Any]) -> Callable[[str], Any]:
    def load(name: str) -> Any:
        if name in _RETURNED_TYPES:
            return getattr(importlib.import_module(f"torch_tim.{_RETURNED_TYPES[name]}"), name)
        return load_public(name)

    return load


class _Retired(ModuleType):
    def __getattr__(self, name: str) -> Any:
        if name not in _RETIRED_MODULES[self.__name__.removeprefix("torch_tim.")]:
            raise AttributeError(f"module {self.__name__!r} has no attribute {name!r}")
        return getattr(sys.modules["torch_tim"], name)


def serve_retired_modules() -> None:
    for name in _RETIRED_MODULES:
        module = sys.modules[f"torch_tim.{name}"] = _Retired(f"torch_tim.{name}")
        vars(module)["__path__"] = []
    for (name, attribute), stand_in in _RETIRED_CLASSES.items():
        setattr(sys.modules[f"torch_tim.{name}"], attribute, stand_in)
