"""Random states of gains that move."""

import math

import numpy as np
import scipy
import torch
from torch import Tensor

from .base_channel import Kind, changed, sample_count, with_edges
from .network import expand, member_numbers


def _faded(gains: Tensor, correlation: float, rng: np.random.Generator) -> Tensor:
    """Along the first axis, each coefficient is a stationary Gauss-Markov process."""
    if not (correlation and gains.numel()):
        fades = rng.standard_exponential(tuple(gains.shape))
    else:
        fades = np.zeros(tuple(gains.shape))
        for _ in range(2):  # the real part, and the imaginary one
            news = rng.standard_normal(fades.shape)
            news[1:] *= math.sqrt(1 - correlation**2)
            fades += scipy.signal.lfilter([1], [1, -correlation], news, 0) ** 2 / 2
    return gains * torch.from_numpy(fades).to(gains.dtype).to(gains.device)


def drawn(channel: Kind, count: int, correlation: float, rng: np.random.Generator) -> Kind:
    batch = (count, *channel.batch_shape)
    states = expand(changed(channel, fading=None, samples=None), batch)
    if channel.samples is not None:
        picks = torch.from_numpy(rng.integers(sample_count(channel), size=batch))
        each = channel.samples.shape[len(channel.batch_shape) :]
        samples = channel.samples.reshape(channel.batch_shape.numel(), *each)
        return changed(states, _gains=samples[member_numbers(channel), picks.to(channel.device)])
    if not channel.fading:
        return states
    if not channel.is_sparse:
        return changed(states, _gains=_faded(states.gains, correlation, rng))
    means = states.edges.own_gains, states.edges.edge_gains
    own, gains = (_faded(x, correlation, rng) for x in means)
    return with_edges(states, states.edges._replace(own_gains=own, edge_gains=gains))
