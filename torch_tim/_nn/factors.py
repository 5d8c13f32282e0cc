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
    """A module that holds all decoders and precoders as one parameter on `FixedRankQuotient`.

    Args:
        users: the number of transmitter-receiver pairs, K.
        rank: the number of channel uses.
        batch: how many networks, or the shape of the batch. By default there is one, without a
            batch axis.
        seed: fixes the random start. Without one, torch's generator gives it.
        dtype: that of the parameter.
        device: where the parameter is.

    Attributes:
        manifold: the `FixedRankQuotient`, whose `unpack_tensor` splits the point.

    Example:
        >>> import torch_tim as tim
        >>> factors = tim.LowRankFactors(users=8, rank=3, seed=0)
        >>> decoders, precoders = factors.manifold.unpack_tensor(factors())
        >>> precoders.shape
        torch.Size([8, 3])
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
        """Give the parameter.

        Returns:
            The point, `(..., 2 K, rank)`, with the decoders on top of the precoders.

        Example:
            >>> import torch_tim as tim
            >>> tim.LowRankFactors(users=8, rank=3, batch=5)().shape
            torch.Size([5, 16, 3])
        """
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
