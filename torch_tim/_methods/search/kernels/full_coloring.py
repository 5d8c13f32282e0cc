"""Colouring everyone with few colours. `indptr` and `neighbours` list each pair once each way."""

import numpy as np

from ...._runtime.compiler import inlined, inner, kernel
from ...._runtime.draws import below
from ...._runtime.intrinsics import is_set

# A user's priority packs its saturation, its degree and its number, so that the largest goes first.
_BITS = 26
_LAST = 2**_BITS - 1
_TENURE_SPREAD, _TENURE_A_CLASH = 10, 0.6  # the values of Galinier and Hao (1999)


@inner
def _set_priority(tree: np.ndarray, user: int, priority: int) -> None:
    """Each node of the tree holds the larger of its two children, and the leaves are the users."""
    node = len(tree) // 2 + user
    tree[node] = priority
    while node > 1:
        node //= 2
        larger = max(tree[2 * node], tree[2 * node + 1])
        if tree[node] == larger:
            break
        tree[node] = larger


@kernel
def dsatur_colors(indptr: np.ndarray, neighbours: np.ndarray, most: int) -> np.ndarray:
    """Brelaz's DSATUR (1979). A user for whom the first `most` colours are taken gets `most`."""
    users = len(indptr) - 1
    colors, tree = np.zeros(users, np.int32), np.zeros(2 * users, np.int64)
    seen = np.zeros((users, most // 8 + 1), np.uint8)  # a bit for each colour of a neighbour
    for user in range(users):
        _set_priority(tree, user, (indptr[user + 1] - indptr[user]) << _BITS | _LAST - user)
    for _ in range(users):
        user, color = _LAST - (tree[1] & _LAST), 0
        while color < most and seen[user, color // 8] >> color % 8 & 1:
            color += 1
        colors[user] = color
        _set_priority(tree, user, 0)
        for other in neighbours[indptr[user] : indptr[user + 1]]:
            if tree[users + other] and not seen[other, color // 8] >> color % 8 & 1:
                seen[other, color // 8] |= 1 << color % 8
                _set_priority(tree, other, tree[users + other] + (1 << 2 * _BITS))
    return colors


@inlined
def _list_if(clashes: bool, user: int, listed: np.ndarray, places: np.ndarray, count: int) -> int:
    """Keep the user among the first `count` of `listed` just if it clashes. Returns the count."""
    if clashes == (places[user] < count):
        return count
    edge = count if clashes else count - 1
    other = listed[edge]
    listed[places[user]], places[other] = other, places[user]
    listed[edge], places[user] = user, edge
    return count + 1 if clashes else count - 1


@kernel
def remove_clashes(
    indptr: np.ndarray,
    neighbours: np.ndarray,
    colors: np.ndarray,
    rank: int,
    work: float,
    state: np.ndarray,
    stop: np.ndarray,
) -> bool:
    """Tabu search (Hertz and de Werra, 1987) for a colouring with `rank` colours, in place."""
    users = len(colors)
    around, tabu = np.zeros((users, rank), np.int32), np.zeros((users, rank), np.int64)
    listed, places = np.zeros(users, np.int64), np.zeros(users, np.int64)
    for user in range(users):
        listed[user] = places[user] = user
        if colors[user] >= rank:
            colors[user] = below(state, rank)
        for other in neighbours[indptr[user] : indptr[user + 1]]:
            around[other, colors[user]] += 1
    count = clashes = fewest = move = 0  # clashes are counted from those at the start
    for user in range(users):
        count = _list_if(around[user, colors[user]] > 0, user, listed, places, count)
    while count and work > 0 and not is_set(stop):
        mover, new, change, ties, move = -1, 0, users, 0, move + 1
        for user in listed[:count]:
            for color in range(rank):
                cost = around[user, color] - around[user, colors[user]]
                if cost > change or color == colors[user]:
                    continue
                if tabu[user, color] < move or clashes + cost < fewest:
                    ties = ties + 1 if cost == change else 1
                    if ties == 1 or below(state, ties) == 0:
                        mover, new, change = user, color, cost
        work -= count * rank
        if mover < 0:
            continue
        old, colors[mover] = colors[mover], new
        tabu[mover, old] = move + below(state, _TENURE_SPREAD) + int(_TENURE_A_CLASH * count)
        for other in neighbours[indptr[mover] : indptr[mover + 1]]:
            around[other, old] -= 1
            around[other, new] += 1
            if colors[other] == old or colors[other] == new:
                count = _list_if(around[other, colors[other]] > 0, other, listed, places, count)
        count = _list_if(around[mover, new] > 0, mover, listed, places, count)
        work -= indptr[mover + 1] - indptr[mover]
        clashes += change
        fewest = min(fewest, clashes)
    return count == 0


@inner
def _add_to_prices(
    indptr: np.ndarray, neighbours: np.ndarray, prices: np.ndarray, user: int, color: int, by: int
) -> None:
    for other in neighbours[indptr[user] : indptr[user + 1]]:
        prices[other, color] += by


@kernel
def place_the_rest(
    indptr: np.ndarray,
    neighbours: np.ndarray,
    colors: np.ndarray,
    rank: int,
    work: float,
    weighted: bool,
    state: np.ndarray,
    stop: np.ndarray,
) -> bool:
    """Search among proper colourings of some users for one of all, with `rank` colours, in place.

    A waiting user takes a colour, and its neighbours of that colour then wait. The move that
    displaces the fewest is made, unless it is tabu (Bloechliger and Zufferey, 2008). If `weighted`,
    nothing is tabu: a random user moves, and each counts for more whenever it is displaced, so that
    the hard ones settle first.
    """
    users = len(colors)
    prices, tabu = np.zeros((users, rank), np.int64), np.zeros((users, rank), np.int64)
    weights, waiting, count = np.zeros(users, np.int64), np.zeros(users, np.int64), 0
    for user in range(users):
        weights[user] = 1
        if colors[user] >= rank:
            waiting[count], count = user, count + 1
        else:
            _add_to_prices(indptr, neighbours, prices, user, colors[user], 1)
    move = 0
    while count and work > 0 and not is_set(stop):
        chosen, new, least, ties, move = -1, 0, 2**62, 0, move + 1
        first = below(state, count) if weighted else 0
        for place in range(first, first + 1 if weighted else count):
            user = waiting[place]
            for color in range(rank):
                if prices[user, color] <= least and tabu[user, color] < move:
                    ties = ties + 1 if prices[user, color] == least else 1
                    if ties == 1 or below(state, ties) == 0:
                        chosen, new, least = place, color, prices[user, color]
            work -= rank
        if chosen < 0:
            continue
        mover, count = waiting[chosen], count - 1
        waiting[chosen], colors[mover] = waiting[count], new
        _add_to_prices(indptr, neighbours, prices, mover, new, weights[mover])
        work -= 2 * (indptr[mover + 1] - indptr[mover])
        for other in neighbours[indptr[mover] : indptr[mover + 1]]:
            if colors[other] == new:
                _add_to_prices(indptr, neighbours, prices, other, new, -int(weights[other]))
                colors[other], waiting[count], count = rank, other, count + 1
                if weighted:
                    weights[other] += 1
                else:
                    tenure = below(state, _TENURE_SPREAD) + int(_TENURE_A_CLASH * count)
                    tabu[other, new] = move + tenure
                work -= indptr[other + 1] - indptr[other]
    return count == 0
