"""The form that all three losses on a topology have."""

from typing import NamedTuple


class Costs(NamedTuple):
    """An entry x of X costs `link * x**2` on a link, and on the diagonal
    `quadratic * (x - center)**2 - reward * sqrt(x**2 + eps**2)`. `ridge` is that of `LRMCLoss`.
    """

    link: float
    quadratic: float
    center: float = 0.0
    reward: float = 0.0
    eps: float = 0.0
    ridge: float = 0.0
