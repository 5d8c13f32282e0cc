# The one list of public names. `__init__.py` reads it, and imports each on first use.

from . import baselines as baselines
from ._experiments.sweep import sweep as sweep
from ._formats.load import load_channel as load_channel
from ._formats.load import load_topology as load_topology
from ._losses.alignment import AlignmentLoss as AlignmentLoss
from ._losses.modules import AdmissionObjective as AdmissionObjective
from ._losses.modules import LRMCLoss as LRMCLoss
from ._losses.sum_rate import SumRateLoss as SumRateLoss
from ._manifold import FixedRankQuotient as FixedRankQuotient
from ._manifold.circle import ComplexCircle as ComplexCircle
from ._manifold.stiefel import ComplexStiefel as ComplexStiefel
from ._networks import Topology as Topology
from ._networks import collate as collate
from ._networks.channel import Channel as Channel
from ._networks.datasets import TopologyDataset as TopologyDataset
from ._networks.datasets import TopologyStream as TopologyStream
from ._networks.layouts import cellular_layout as cellular_layout
from ._networks.layouts import d2d_layout as d2d_layout
from ._networks.layouts import link_layout as link_layout
from ._networks.layouts import wyner_layout as wyner_layout
from ._nn.factors import LowRankFactors as LowRankFactors
from ._nn.layer import AdmissionLayer as AdmissionLayer
from ._nn.scheduler import ProportionalFairScheduler as ProportionalFairScheduler
from ._optimizer import RiemannianTrustRegion as RiemannianTrustRegion
from ._optimizer import Status as Status
from ._optimizer.minimize import minimize as minimize
from ._plots import plot_matrix as plot_matrix
from ._plots import plot_network as plot_network
from ._plots import plot_reliability as plot_reliability
from ._plots import plot_timetable as plot_timetable
from ._problems.admission.solve import admit as admit
from ._problems.frame.solve import shortest_frame as shortest_frame
from ._problems.index_code.solve import index_code as index_code
from ._problems.min_rank.solve import min_rank as min_rank
from ._problems.min_sinr.solve import maximize_min_sinr as maximize_min_sinr
from ._problems.sinr_admission.solve import admit_at_sinr as admit_at_sinr
from ._problems.streams.admission import admit_streams as admit_streams
from ._problems.streams.symmetric import symmetric_dof as symmetric_dof
from ._problems.sum_rate.solve import maximize_rate as maximize_rate
from ._results.allocation import Allocation as Allocation
from ._results.frame import Frame as Frame
from ._results.index_code import IndexCode as IndexCode
from ._results.index_coding import index_decode as index_decode
from ._results.index_coding import index_encode as index_encode
from ._results.loading import load_result as load_result
from ._results.rates import rates as rates
from ._results.rates import sinr as sinr
from ._results.reliability import reliability as reliability
from ._results.results import Admission as Admission
from ._results.results import MinRank as MinRank
from ._results.streams import StreamAdmission as StreamAdmission
from ._results.streams import SymmetricDof as SymmetricDof
from ._results.verification import verify as verify

__version__: str
__all__: list[str]
