"""Admission as a layer that gradients pass through."""

import warnings
from typing import Any

import torch
from torch import Tensor
from torch.autograd import forward_ad

from .._base import arguments
from .._base.budget import checked_effort
from .._base.naming import public
from .._base.processes import process_rank
from .._base.tensors import as_tensor
from .._networks.channel import AS_KIND, Channel
from .._networks.datasets import derived_seed
from .._networks.pyg import node_mask, padded_like
from .._problems.table import Problem, problem_meant
from .._requests.request import checked_min_gain
from .perturbed import Decide, Perturbed, Smoothing, outside_transforms

_SETTINGS = (
    "rank",
    "method",
    "min_gain",
    "effort",
    "quick",
    "target_db",
    "outage",
    "boost",
    "power_control",
)


@public
class AdmissionLayer(torch.nn.Module):
    """A layer that turns users' weights into the 0/1 decision of whom to admit, with a gradient.

    The decision y(w) is hard and verified. It is piecewise constant, so backward estimates the
    gradient of its smoothed form `E[y(w + sigma Z)]`, with Z standard normal (Berthet et al.,
    2020). For an incoming gradient g, that is the mean of
    `g . (y(w + sigma Z) - y(w - sigma Z)) Z / (2 sigma)` over `samples / 2` draws. Those further
    solves run in backward only. Gradients reach the weights alone, and never a channel's gains.

    Args:
        rank: the number of channel uses, such as time slots, that the users share.
        sigma: the noise, in the units of the weights. It should be comparable to their spread.
        samples: the perturbed solves for each network, an even number.
        seed: with one, the noise has its own stream, whose position is in the `state_dict`. Without
            one, it comes from torch's generator, as dropout's does. In `eval()` it is fixed.
        method: on a topology, "auto", "coloring", "gradient", "exhaustive" or "orthogonal". On a
            channel, "auto" or "slots". "coloring" and "slots" give each user one whole channel use.
        min_gain: on a topology, the least size of a user's decoder times its precoder, from 0 to 1.
        effort: scales the fixed amount of work. Below 1 is quicker, and above 1 may do better.
        quick: False solves for each set of weights in full, by `admit` or `admit_at_sinr`. True
            takes a search that is tens of times quicker, and gives up about 1% of the weight, or
            3% on samples. By default that is used on channels, and on clustered topologies of more
            than 16 users.
        target_db: the SINR that a user needs, in dB; one number or `(..., K)`. With it, the layer
            takes a `Channel` in place of a topology.
        outage: the chance of missing the target that each user may have, between 0 and 1. A channel
            with fading or samples needs it, and a fixed one refuses it.
        boost: on a channel, pass False for a radio whose peak power is P. A symbol then has the
            energy P, and not `rank * P`.
        power_control: on a channel, pass False to have all admitted users at full power.

    Example:
        Two users exclude each other, and the heavier one wins. The gradient says that the second
        needs more weight to be admitted:

        >>> import torch
        >>> import torch_tim as tim
        >>> weights = torch.tensor([1.0, 0.8], requires_grad=True)
        >>> decision = tim.AdmissionLayer(rank=1, samples=100, seed=0)(weights, torch.ones(2, 2))
        >>> decision[1].backward()
        >>> decision.tolist(), weights.grad.sign().tolist()
        ([1.0, 0.0], [-1.0, 1.0])
    """

    draws: Tensor
    target_db: Tensor | None = None
    outage: float | None = None
    boost = True
    power_control = True
    quick: bool | None = None

    def __init__(
        self,
        rank: int,
        *,
        sigma: float = 0.5,
        samples: int = 16,
        seed: int | None = None,
        method: str = "auto",
        min_gain: float = 0.01,
        effort: float = 1.0,
        quick: bool | None = None,
        target_db: Any = None,
        outage: float | None = None,
        boost: bool = True,
        power_control: bool = True,
    ) -> None:
        super().__init__()
        self.rank = arguments.integer("rank", rank, 1)
        self.sigma = arguments.positive("sigma", sigma)
        if quick is not None and not isinstance(quick, bool):
            raise TypeError(f"quick must be True, False or None, got {quick!r}")
        self.quick = quick
        self.samples = arguments.integer("samples", samples, 2)
        if samples % 2:
            raise ValueError(f"samples come in opposite pairs and must be even, got {samples}")
        self.seed = None if seed is None else arguments.integer("seed", seed)
        if target_db is not None:
            self.target_db = as_tensor("target_db", target_db).detach()
            self.outage = None if outage is None else arguments.chance("outage", outage)
            self.boost, self.power_control = arguments.boolean("boost", boost), power_control
        elif outage is not None or not boost:
            raise ValueError("outage and boost are for a layer on a Channel, which needs target_db")
        if target_db is None and not power_control:
            warnings.warn("power_control is ignored on a topology; see target_db", stacklevel=2)
        if target_db is not None and min_gain != 0.01:
            warnings.warn("min_gain is ignored on a channel, where target_db counts", stacklevel=2)
        self.method = arguments.one_of("method", method, self._problem.weighted_methods())
        self.min_gain, self.effort = checked_min_gain(min_gain), checked_effort(effort)
        self.register_buffer("draws", torch.zeros((), dtype=torch.long))

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "options" in state:  # as version 0.1 pickled these two
            state = dict(state)
            options = state.pop("options")
            state |= {"min_gain": options.min_gain, "effort": options.effort}
        super().__setstate__(state)

    @property
    def _problem(self) -> Problem:
        return problem_meant("admit", {x for x in _SETTINGS if getattr(self, x, None) is not None})

    @torch.compiler.disable
    def forward(
        self, weights: Tensor, topology: Any, *, return_result: bool = False
    ) -> Tensor | tuple[Tensor, Any]:
        """Decide whom to admit.

        Args:
            weights: `(..., K)`, what each user is worth. Users whose weight is not positive are
                left out. With a PyTorch Geometric `Batch`, there may be one weight for each node.
            topology: a `Topology` or a mask `(..., K, K)`; or a `Channel`, if the layer has a
                target.
            return_result: whether to return the whole result too, with its vectors and its bound.

        Returns:
            Ones and zeros in the shape and dtype of the weights, or a pair of those and the result.

        Example:
            >>> import torch
            >>> import torch_tim as tim
            >>> channel = tim.Channel([[1.0, 0.01], [0.01, 1.0]], snr_db=20)
            >>> tim.AdmissionLayer(rank=1, target_db=18)(torch.tensor([1.0, 2.0]), channel)
            tensor([0., 1.])
        """
        if not isinstance(weights, Tensor):
            raise TypeError(f"weights must be a tensor, got {type(weights).__name__}")
        if torch.jit.is_tracing():
            raise RuntimeError(
                "torch.jit.trace would freeze the decision of AdmissionLayer; use torch.compile"
            )
        if forward_ad.unpack_dual(weights).tangent is not None:
            raise RuntimeError("AdmissionLayer has no forward-mode derivative; use backward()")
        if not weights.is_floating_point():
            weights = weights.to(torch.get_default_dtype())
        nodes, weights = node_mask(topology, weights), padded_like(topology, weights)
        problem = self._problem
        if problem.takes == "topology" and isinstance(topology, Channel):
            raise ValueError(
                "a layer for a Channel needs a target: pass target_db to AdmissionLayer"
            )
        with outside_transforms():
            topology = AS_KIND[problem.takes](topology)
            assert problem.decider
            decider = problem.decider(topology, {name: getattr(self, name) for name in _SETTINGS})
        results = []

        def solve(weights: Tensor) -> Any:
            results.append(decider.result(weights, is_shown=return_result))
            return results[0]

        # With all of the network's batch axes, an axis that `vmap` adds comes before them.
        missing = len(topology.batch_shape) + 1 - weights.dim()
        is_transformed = torch._C._are_functorch_transforms_active()
        if is_transformed and weights.dim() and missing > 0:
            weights = weights[(None,) * missing]
        decision = Decide.apply(weights.detach(), solve)
        if (weights.requires_grad or is_transformed) and torch.is_grad_enabled():
            with outside_transforms():
                noise = self.sigma, self.samples, self._noise_seed()
                smoothing = Smoothing(decider, topology.present, *noise)
            decision = Perturbed.apply(weights.expand_as(decision), decision, smoothing)
        if nodes is not None:
            decision = decision[nodes.to(decision.device)]
        return (decision, results[0]) if return_result else decision

    def _noise_seed(self) -> int:
        if not self.training:
            return self.seed or 0
        if self.seed is None:
            return int(torch.randint(2**62, ()))
        self.draws += 1
        return derived_seed(self.seed, process_rank(), int(self.draws))

    def extra_repr(self) -> str:
        """The settings, for printing."""
        return f"rank={self.rank}, sigma={self.sigma}, samples={self.samples}"
