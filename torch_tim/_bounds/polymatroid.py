"""A bound on the symmetric DoF from the dimensions that sets of precoders span.

Let f(S) be the dimension that the streams of the users S span, over the channel uses. For any
number of streams and any field, f is rising, submodular and at most 1, and each user adds the DoF
to what it hears. The largest such DoF is a linear program (Blasiak, Kleinberg and Lubetzky, 2010).
"""

import itertools
import math
from collections import defaultdict
from fractions import Fraction
from functools import cache
from typing import Any

import numpy as np
import scipy

from .._base.budget import Budget
from .programs import highs_options

MOST_USERS = 10  # the program has a variable for each set, and takes seconds at this size
_ROUNDING = 1e-9  # of the solver
_REFINEMENTS = 3  # each adds about twelve digits to the prices
_GRID = 10**6  # a bound that is no simple fraction is rounded up to this grid
_DOF = 0  # this variable has the place of f(empty set), which is 0

Row = tuple[tuple[int, int], ...]  # pairs of a variable and its factor, whose sum is at most 0


def _row(*terms: tuple[int, int]) -> Row:
    return tuple((members, factor) for members, factor in terms if members)


@cache
def _axioms(users: int) -> tuple[Row, ...]:
    everyone, bits = 2**users - 1, [1 << user for user in range(users)]
    rising = [_row((everyone ^ bit, 1), (everyone, -1)) for bit in bits]
    submodular = [
        _row((rest, 1), (rest | a | b, 1), (rest | a, -1), (rest | b, -1))
        for a, b in itertools.combinations(bits, 2)
        for rest in range(everyone)
        if not rest & (a | b)
    ]
    return (*rising, *submodular)


def _uncovered(rows: list[Row], prices: dict[int, Fraction]) -> dict[int, Fraction]:
    """What each variable is worth beyond the prices of its rows."""
    uncovered: dict[int, Fraction] = defaultdict(Fraction, {_DOF: Fraction(1)})
    for index, price in prices.items():
        for variable, factor in rows[index]:
            uncovered[variable] -= price * factor
    return uncovered


def _exact_prices(rows: list[Row], matrix: Any, rough: np.ndarray) -> dict[int, Fraction]:
    """The fractions that the solver's prices stand for.

    At a vertex they cover some variables exactly. Refining that system in exact arithmetic gives
    enough digits to tell even a large denominator.
    """
    used = np.flatnonzero(rough > _ROUNDING).tolist()
    prices = {index: Fraction(rough[index]) for index in used}
    tight = [x for x, worth in _uncovered(rows, prices).items() if abs(worth) < _ROUNDING]
    inverse = np.linalg.pinv(matrix[used][:, tight].toarray().T)
    for _ in range(_REFINEMENTS):
        uncovered = _uncovered(rows, prices)
        changes = inverse @ np.array([float(uncovered[x]) for x in tight])
        prices = {x: prices[x] + Fraction(change) for x, change in zip(used, changes, strict=True)}
    return {x: max(price.limit_denominator(10**18), Fraction()) for x, price in prices.items()}


def _proved(rows: list[Row], prices: dict[int, Fraction]) -> Fraction:
    """In exact arithmetic. Any prices of 0 or more give a bound, as all variables lie in [0, 1]."""
    uncovered = _uncovered(rows, prices)
    bound = sum((value for value in uncovered.values() if value > 0), Fraction())
    return bound if bound.denominator <= _GRID else Fraction(math.ceil(bound * _GRID), _GRID)


def polymatroid_bound(links: np.ndarray, budget: Budget) -> Fraction:
    """For a mask of at least one user, each of whose streams must also cancel each other."""
    users = len(links)
    rows = list(_axioms(users))
    for user, heard in enumerate((links @ (1 << np.arange(users))).tolist()):
        own = 1 << user
        rows.append((*_row((heard & ~own, 1), (heard | own, -1)), (_DOF, 1)))
    starts = np.cumsum([0, *map(len, rows)])
    variables, factors = np.array([term for row in rows for term in row]).T
    matrix = scipy.sparse.csr_array((factors, variables, starts), (len(rows), 2**users))
    gains = np.eye(1, 2**users, _DOF)[0]
    found = scipy.optimize.linprog(
        -gains, matrix, np.zeros(len(rows)), bounds=(0, 1), options=highs_options(budget)
    )
    if not found.success:
        return Fraction(1)
    return _proved(rows, _exact_prices(rows, matrix, -found.ineqlin.marginals))
