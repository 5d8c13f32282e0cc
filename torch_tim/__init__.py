"""Topological interference management for PyTorch: verified user admission, and its parts."""

import importlib
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

if TYPE_CHECKING:
    from ._admission.admit import admit as admit
    from ._admission.index_coding import index_decode as index_decode
    from ._admission.index_coding import index_encode as index_encode
    from ._admission.min_rank import min_rank as min_rank
    from ._admission.rates import rates as rates
    from ._admission.rates import sinr as sinr
    from ._admission.results import Admission as Admission
    from ._admission.results import MinRank as MinRank
    from ._admission.storage import load_result as load_result
    from ._admission.verification import verify as verify
    from ._experiments.sweep import sweep as sweep
    from ._formats.load import load_topology as load_topology
    from ._losses import AdmissionObjective as AdmissionObjective
    from ._losses import LRMCLoss as LRMCLoss
    from ._manifold import FixedRankQuotient as FixedRankQuotient
    from ._nn.factors import LowRankFactors as LowRankFactors
    from ._nn.layer import AdmissionLayer as AdmissionLayer
    from ._nn.scheduler import ProportionalFairScheduler as ProportionalFairScheduler
    from ._optimizer import RiemannianTrustRegion as RiemannianTrustRegion
    from ._optimizer import Status as Status
    from ._plots import plot_matrix as plot_matrix
    from ._plots import plot_network as plot_network
    from ._topology import Topology as Topology
    from ._topology import collate as collate
    from ._topology.datasets import TopologyDataset as TopologyDataset
    from ._topology.datasets import TopologyStream as TopologyStream
    from ._topology.layouts import cellular_layout as cellular_layout
    from ._topology.layouts import d2d_layout as d2d_layout
    from ._topology.layouts import wyner_layout as wyner_layout

# Names load on first use, so that `torch-tim --help` does not wait for torch.
_NAMES = {
    "_admission.admit": ["admit"],
    "_admission.index_coding": ["index_decode", "index_encode"],
    "_admission.min_rank": ["min_rank"],
    "_admission.rates": ["rates", "sinr"],
    "_admission.results": ["Admission", "MinRank"],
    "_admission.storage": ["load_result"],
    "_admission.verification": ["verify"],
    "_experiments.sweep": ["sweep"],
    "_formats.load": ["load_topology"],
    "_losses": ["AdmissionObjective", "LRMCLoss"],
    "_manifold": ["FixedRankQuotient"],
    "_nn.factors": ["LowRankFactors"],
    "_nn.layer": ["AdmissionLayer"],
    "_nn.scheduler": ["ProportionalFairScheduler"],
    "_optimizer": ["RiemannianTrustRegion", "Status"],
    "_plots": ["plot_matrix", "plot_network"],
    "_topology": ["Topology", "collate"],
    "_topology.datasets": ["TopologyDataset", "TopologyStream"],
    "_topology.layouts": ["cellular_layout", "d2d_layout", "wyner_layout"],
}
_MODULES = {name: module for module, names in _NAMES.items() for name in names}

if not TYPE_CHECKING:  # type checkers take the public names from the imports above
    __all__ = sorted(_MODULES)


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    globals()[name] = getattr(importlib.import_module(f".{_MODULES[name]}", __name__), name)
    return globals()[name]


def __dir__() -> list[str]:
    return sorted(_MODULES)
