"""The variable of the paper's problems, as a module."""

from typing import Any

import torch
from torch import Tensor

from .._base import arguments
from .._base.geoopt import geoopt
from .._base.limits import within_limit
from .._base.naming import public
from .._manifold import FixedRankQuotient
from .._networks.users import check_size


@public
class LowRankFactors(torch.nn.Module):
    """Decoders U and precoders V of `users` users, as one parameter on `FixedRankQuotient`.

    Calling the module returns that parameter, of shape `(*batch, 2 * users, rank)`. It starts at
    random: from `seed`, or else from torch's generator.
    """

    def __init__(
        self,
        users: int,
        rank: int,
        batch: int | tuple[int, ...] | None = None,
        *,
        seed: int | None = None,
        dtype: torch.dtype = torch.float64,
        device: torch.device | str | None = None,
    ) -> None:
        super().__init__()
        self.manifold = FixedRankQuotient(arguments.integer("users", users, 1), users, rank)
        shape = torch.Size((*arguments.batch_shape(batch), users))
        check_size(shape)
        within_limit("entries in the precoders", shape.numel() * within_limit("rank", rank))
        generator = None
        if seed is not None:
            generator = torch.Generator().manual_seed(arguments.integer("seed", seed))
        start = self.manifold.random(*shape[:-1], 2 * users, rank, dtype=dtype, generator=generator)
        self.point = geoopt.ManifoldParameter(start.detach().to(device), self.manifold)

    def forward(self) -> Tensor:
        return self.point

    # Loading and conversions may leave a plain Parameter behind. It is changed back in place,
    # because an optimizer may hold it.

    def _restore_manifold(self) -> None:
        if not isinstance(self.point, geoopt.ManifoldParameter):
            self.point.__class__, self.point.manifold = geoopt.ManifoldParameter, self.manifold

    def _load_from_state_dict(self, *args: Any, **keywords: Any) -> None:
        super()._load_from_state_dict(*args, **keywords)
        self._restore_manifold()

    def _apply(self, fn: Any, recurse: bool = True) -> "LowRankFactors":
        super()._apply(fn, recurse)
        self._restore_manifold()
        return self
