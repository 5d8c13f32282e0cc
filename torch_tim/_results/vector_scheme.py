"""What the results have that give their users precoders and decoders. A frame has none."""

from typing import Any

import numpy as np
import torch
from torch import Tensor

from .._base.tensors import float64_array
from .._networks.bands import heard_by
from .._networks.channel import Channel
from . import channel_check as check
from .saving import Saved


class VectorScheme(Saved):
    precoders: Tensor
    decoders: Tensor
    rank: Any

    def _full_energy(self) -> Tensor:
        """`(..., 1)`: of a symbol at full power, in units of P."""
        return torch.as_tensor(self.rank, device=self.admitted.device).unsqueeze(-1).double()

    def _energies(self) -> Tensor:
        """`(..., K)`: of each user's symbol."""
        return self.admitted * self._full_energy()

    def _chances(self, channel: Channel, targets: np.ndarray) -> np.ndarray:
        sent = self.precoders, self.decoders, self._energies(), self._full_energy()
        heard = heard_by(self, channel)
        return check.chance(heard, check.passed(heard, *map(float64_array, sent)), targets)


def check_has_vectors(result: Any) -> None:
    if not isinstance(result, VectorScheme):
        raise TypeError(
            f"expected an Admission, a MinRank or an Allocation, got {type(result).__name__}"
        )
