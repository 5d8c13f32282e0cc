"""Admission at an SINR target as a training step needs it."""

from typing import Any

import torch
from torch import Tensor

from ..._base.budget import Budget
from ..._methods.finite_snr.slots.reweighing import admitted_under_each
from ..._networks.base_channel import frozen_copy, moves
from ..._networks.channel import Channel
from ..._requests.channel_request import TargetRequest
from ..allocating import frozen_channel
from ..deciding import Decider
from .solve import admit_at_sinr

_SETTINGS = ("rank", "target_db", "method", "outage", "boost", "power_control", "effort")
# The decision's share of the effort. At rank 1 on fixed gains the exact search is quick enough.
_FIXED_EFFORT, _MOVING_EFFORT = 0.05, 0.1


class _PoolDecider(Decider):
    """The perturbed copies of a network share one pool of slots."""

    def result(self, weights: Tensor, is_shown: bool) -> Any:
        effort = self.options["effort"]
        if moves(self.network):
            effort *= _MOVING_EFFORT
        elif self.options["rank"] > 1:
            effort *= _FIXED_EFFORT
        return self.solve(self.network, weights=weights, **self.options | {"effort": effort})

    def admitted(self, start: Tensor, weights: Tensor) -> Tensor:
        if not start.numel():
            return torch.zeros(weights.shape, dtype=torch.bool)
        options, draws = self.options, weights.reshape(-1, *start.shape)
        channel, (targets_db, highest) = frozen_channel(
            self.network, target_db=options["target_db"], weights=draws.amax(0)
        )
        assert targets_db is not None
        terms = {"rank": options["rank"], "boost": options["boost"], "given_weights": highest}
        request = TargetRequest(
            channel, options["power_control"], targets_db, options["outage"], **terms
        )
        shape, budget = request.weights.shape, Budget(options["effort"])
        found = admitted_under_each(
            request, draws.reshape(-1, *shape).numpy(), start.reshape(shape).cpu().numpy(), budget
        )
        return torch.from_numpy(found).view(weights.shape)


def decider(channel: Channel, settings: dict[str, Any]) -> Decider:
    options = {name: settings[name] for name in _SETTINGS}
    if settings["quick"] is not False:
        return _PoolDecider(admit_at_sinr, frozen_copy(channel), **options)
    found = Decider(admit_at_sinr, frozen_copy(channel), **options)
    found.size_a_user = 1 + channel.users // 8
    return found
