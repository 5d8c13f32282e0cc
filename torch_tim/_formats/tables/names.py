"""Numbering names by first use, as bytes: millions of strings would miss the cache at each step."""

import numpy as np

from ..._base.limits import within_limit

WIDEST = 64  # bytes; longer names stay Python objects


def factorize(cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each cell's place among the distinct ones, and those."""
    if len(cells) <= 2**16:
        place = {cell: index for index, cell in enumerate(dict.fromkeys(cells.tolist()))}
        places = np.array([place[cell] for cell in cells.tolist()], np.intp)
        return places, np.array(list(place), cells.dtype)
    import pandas  # which takes a while, and which small files never need

    if cells.dtype.kind == "S":
        hashes = np.zeros(len(cells), np.uint64)
        for word in cells.view(np.uint64).reshape(len(cells), -1).T:
            hashes = (hashes ^ word ^ hashes >> np.uint64(32)) * np.uint64(0x9E3779B97F4A7C15)
        places = pandas.factorize(hashes)[0]
        distinct = cells[np.diff(np.maximum.accumulate(places), prepend=-1) > 0]
        if (distinct[places] == cells).all():
            return places, distinct
    return pandas.factorize(cells.astype(object))


class Names:
    def __init__(self) -> None:
        self._distinct, self._places = np.zeros(0, "S8"), list[np.ndarray]()
        self._pending: list[np.ndarray] = []

    def add(self, cells: np.ndarray) -> None:
        """As bytes or as text."""
        if cells.dtype.kind != "S":
            cells = np.array([str(cell).encode() for cell in cells], object)
        lengths = [*map(len, cells), 0] if cells.dtype == object else np.char.str_len(cells)
        width = np.max(lengths) // 8 * 8 + 8
        self._pending.append(cells.astype(f"S{width}" if width <= WIDEST + 8 else object))
        if sum(map(len, self._pending)) > 2**21 + 2 * len(self._distinct):  # to stay linear
            self._merge()

    def _merge(self) -> None:
        known, cells = len(self._distinct), np.concatenate([self._distinct, *self._pending])
        self._pending.clear()
        places, self._distinct = factorize(cells)
        self._places.append(places[known:].astype(np.int32))
        within_limit("users", len(self._distinct))

    def numbered(self) -> tuple[np.ndarray, list[str]]:
        self._merge()
        return np.concatenate(self._places), [x.decode().strip() for x in self._distinct.tolist()]
