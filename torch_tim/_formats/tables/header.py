"""What the columns of an edge list are."""

from typing import NamedTuple

from ..._base.headings import Ends
from .cells import folded


class Header(NamedTuple):
    headings: list[str]  # one for each column, if only an empty one
    ends: Ends
    value: int | None = None  # the column of flags or gains, where that is known already

    def name_of(self, column: int) -> str:
        heading = self.headings[column]
        is_telling = heading and self.headings.count(heading) == 1
        return heading if is_telling else f"{heading or 'column'} at {column}"


def place_of(column: str | int, headings: list[str], cure: str = "") -> int:
    known = [folded(heading) for heading in headings]
    if isinstance(column, int) and column < len(headings):
        return column
    if known.count(folded(str(column))) != 1:
        there = [x for x in headings if x] or f"{len(headings)} without a header, counted from 0"
        raise ValueError(f"it has no single column {column!r}, but {there}{cure}")
    return known.index(folded(str(column)))
