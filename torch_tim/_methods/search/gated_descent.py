"""Gradient descent from many starts at once, in plain PyTorch.

Each user has unit vectors, and a gate from 0 to 1 that says how far it is admitted. The loss is

    sum over links of  gate[i] gate[j] knee log(1 + X[i, j]**2 / knee)
      + sum over users of  gate (pull relu(floor - |X[i, i]|)**2 - price weight).

The price falls, so that users leave until the rest fit. Vectors follow their gradient over their
own gate, and so a user that is off still looks for room.

No step reads a value back from the device. Sums run over segments in a fixed order, so a start's
result depends on nothing else in the batch.
"""

from collections.abc import Callable
from typing import NamedTuple

from torch import Tensor
from torch.nn.functional import embedding_bag

STEPS_A_ROUND = 8  # of the vectors, for one of the gates

# Chosen on generated networks. Pairs are the values at the first round and at the last.
_KNEE = 0.08  # beyond it leakage costs little more, so it gathers on a few links
_PULL, _FLOOR = 0.6, 0.85
_PRICES = 0.35, 0.1
_NOISES = 0.07, 0.04
_MOMENTUM = 0.9
_GATE_RATE = 1.5
_CROWD = 5  # links for each channel use, at which a gate moves half as fast


class LinkRows(NamedTuple):
    """The links among n users. Row i is a decoder, and row n + i a precoder."""

    ends: Tensor  # (2 links,): the row of each link's decoder, and then of each link's precoder
    partners: Tensor  # row after row, the places in `ends` of the rows that it is linked to
    starts: Tensor  # (2 n,): where each row begins in `partners`


def _unit(vectors: Tensor) -> Tensor:
    return vectors / vectors.square().sum(1, keepdim=True).sqrt()


def _between(pair: tuple[float, float], progress: float) -> float:
    return pair[0] + progress * (pair[1] - pair[0])


class GatedDescent:
    """Its tensors have the starts along their last axis, which keeps every operation wide."""

    def __init__(
        self, links: LinkRows, vectors: Tensor, gates: Tensor, weights: Tensor, min_gain: float
    ) -> None:
        """`vectors` are `(2 n, rank, starts)`, `gates` `(n, starts)` and `weights` `(n, 1)`."""
        self.links, self.gates, self.weights = links, gates, weights
        self.vectors, self.velocity = _unit(vectors), vectors.new_zeros(vectors.shape)
        self.floor = max(_FLOOR, min_gain)
        # Gates with many neighbours would else swing open and shut together.
        degree = self._of_users(gates.new_ones(2, len(links.ends) // 2, 1))
        self.gate_rates = _GATE_RATE / (1 + degree / (_CROWD * vectors.shape[1]))

    def _at_ends(self, values: Tensor) -> Tensor:
        """From a value for each row to `(2, links, ...)`."""
        return values.index_select(0, self.links.ends).unflatten(0, (2, -1))

    def _of_rows(self, at_ends: Tensor) -> Tensor:
        """For each row, the sum of the values at the far ends of its links."""
        table = at_ends.flatten(0, 1).flatten(1)
        sums = embedding_bag(self.links.partners, table, self.links.starts, mode="sum")
        return sums.unflatten(1, at_ends.shape[2:])

    def _of_users(self, at_ends: Tensor) -> Tensor:
        heard, listening = self._of_rows(at_ends).chunk(2)
        return heard + listening

    def _shortfall(self) -> tuple[Tensor, Tensor]:
        """How far each gain is below the floor, and the sign of `X[i, i]`."""
        decoders, precoders = self.vectors.chunk(2)
        diagonal = (decoders * precoders).sum(1)
        return (self.floor - diagonal.abs()).relu(), diagonal.sign()

    def _strain(self, gates_at_ends: Tensor) -> tuple[Tensor, Tensor]:
        """What each user would cost at a gate of 1: by its links, and by its gain."""
        decoders, precoders = self._at_ends(self.vectors)
        costs = _KNEE * ((decoders * precoders).sum(1).square() / _KNEE).log1p()
        return self._of_users(gates_at_ends * costs), _PULL * self._shortfall()[0].square()

    def _step(self, gates_at_ends: Tensor, rate: Tensor) -> None:
        ends = self._at_ends(self.vectors)
        leakage = (ends[0] * ends[1]).sum(1)
        slopes = gates_at_ends * (leakage / (leakage.square() / _KNEE + 1))
        gradient = self._of_rows(ends.mul_(slopes.unsqueeze(2)))
        shortfall, sign = self._shortfall()
        own_partners = self.vectors.unflatten(0, (2, -1)).flip(0)
        gradient -= (own_partners * (_PULL * shortfall * sign).unsqueeze(1)).flatten(0, 1)
        self.velocity = _MOMENTUM * self.velocity - rate * gradient
        self.velocity -= (self.velocity * self.vectors).sum(1, keepdim=True) * self.vectors
        self.vectors = _unit(self.vectors + self.velocity)

    def round(self, progress: float, noise: Tensor, is_late: Callable[[], bool]) -> None:
        """Move the vectors, and then the gates. `progress` runs from 0 to 1 over a descent."""
        gates_at_ends = self._at_ends(self.gates.repeat(2, 1))
        rate = 1 / (1 + self._of_rows(gates_at_ends)).unsqueeze(1)  # over each row's stiffness
        self.velocity += _between(_NOISES, progress) * rate.sqrt() * noise
        for _ in range(STEPS_A_ROUND):
            self._step(gates_at_ends, rate)
            if is_late():
                return
        by_links, by_gain = self._strain(gates_at_ends)
        profit = _between(_PRICES, progress) * self.weights - by_links - by_gain
        self.gates = (self.gates + self.gate_rates * profit).clamp(0, 1)

    def losses(self) -> Tensor:
        """`(n, starts)`: each user's share of the loss at the last price."""
        by_links, by_gain = self._strain(self._at_ends(self.gates.repeat(2, 1)))
        return self.gates * (by_links / 2 + by_gain - _PRICES[1] * self.weights)

    def points(self) -> Tensor:
        """`(starts, 2, n, rank)`, with `|X[i, i]|` in step with the gates, and no zero row."""
        lengths = (self.gates + 1e-4).sqrt().unsqueeze(1)
        return (self.vectors.unflatten(0, (2, -1)) * lengths).movedim(-1, 0)
