"""An index coding problem, and the topology that poses it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import torch

from .._networks import Topology


@dataclass(frozen=True)
class CodeRequest:
    """It has only the receivers that want something, and only the messages that are wanted."""

    wants: np.ndarray  # (R, M)
    knows: np.ndarray
    weights: np.ndarray | None  # of each want, in the order of `wants.nonzero()`
    seed: int

    @cached_property
    def receivers(self) -> np.ndarray:
        """Each want's."""
        return self.wants.nonzero()[0]

    @cached_property
    def messages(self) -> np.ndarray:
        """Each want's."""
        return self.wants.nonzero()[1]

    @property
    def worth(self) -> np.ndarray:
        return np.ones(len(self.messages)) if self.weights is None else self.weights

    @cached_property
    def topology(self) -> Topology:
        """A batch of one. Each want is a user, who hears those of the other messages that it lacks.

        A code gives that topology a scheme, with each message's column for its users' precoders. So
        its bounds hold for codes. The other way, a generic sum of those precoders serves them all.
        """
        lacks = ~self.knows[np.ix_(self.receivers, self.messages)]
        return Topology(torch.from_numpy(lacks & (self.messages[:, None] != self.messages))[None])
