"""The paper's baseline: one user in each channel use."""

import math

import torch
from torch import Tensor

from ..._base.budget import Budget
from ..._bounds.upper import upper_bounds
from ..._requests.request import Request
from ..._requests.solutions import Solution


def places(scores: Tensor, present: Tensor) -> Tensor:
    """Each user's place when the highest score goes first, ties by index and padding last."""
    scores = torch.where(present, scores.clamp(min=-1e300), -math.inf)
    return scores.argsort(dim=-1, descending=True, stable=True).argsort(-1)


def orthogonal_scheme(place: Tensor, admitted: Tensor, rank: int) -> Tensor:
    """`(2, networks, K, rank)` decoders and precoders, with each user in the slot `place`."""
    slots = (place.unsqueeze(-1) == torch.arange(rank, device=place.device)) & admitted[..., None]
    return slots.double().repeat(2, 1, 1, 1)


def heaviest_alone(request: Request) -> Tensor:
    weights = torch.from_numpy(request.weights)
    return orthogonal_scheme(places(weights, weights > 0), weights > 0, request.rank)


def orthogonal(request: Request, budget: Budget) -> Solution:
    return Solution.of(heaviest_alone(request), upper_bounds(request, budget))
