"""Weights that make `admit` proportionally fair over time."""

import torch
from torch import Tensor

from ..._networks import Topology


def priorities(served: Tensor, topology: Topology) -> Tensor:
    """What one more frame adds to the logarithm of the frames so far. The unserved go first."""
    return torch.log1p(1 / (served + 1e-6))
