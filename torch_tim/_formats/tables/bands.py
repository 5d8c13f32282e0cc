"""Which band each row of a log was measured on."""

import re

import numpy as np

from ..._base.headings import words
from ..._networks.bands import checked_bands
from ..options import Options
from ..parsed import Notes
from .body import Body
from .header import Header, place_of

_BAND = re.compile(r"band|subband|channel|chan|ch|freq(uency)?")
_BESIDE = re.compile(r"id|idx|index|no|num|number|radio|rf|center|centre|carrier|[kmg]?hz|[kmg]")


def _names_bands(heading: str) -> bool:
    """Unlike `channel_gain` or `freq_offset`."""
    rest = [word for word in words(heading) if not _BESIDE.fullmatch(word)]
    return bool(rest) and all(map(_BAND.fullmatch, rest))


def _in_order(name: float | str) -> tuple[bool, list[float | str]]:
    """Numbers within a text count as numbers, so that `ch9` comes before `ch11`."""
    if not isinstance(name, str):
        return False, [name]
    parts = re.split(r"(\d+(?:\.\d+)?)", name)
    return True, [float(part) if place % 2 else part for place, part in enumerate(parts)]


def band_column(header: Header, options: Options) -> int | None:
    if not options.has_gains_by_band:
        return None
    others = [i for i in range(len(header.headings)) if i not in (*header.ends, header.value)]
    if isinstance(options.bands, str):
        if (named := place_of(options.bands, header.headings, "")) not in others:
            raise ValueError(f"the column {options.bands!r} holds the links, and not the bands")
        return named
    likely = [i for i in others if _names_bands(header.headings[i])]
    if len(likely) != 1:
        cause = "several columns could hold" if likely else "no heading tells"
        raise ValueError(f"{cause} the bands; name their column with bands= (--bands)")
    return likely[0]


def band_numbers(body: Body, header: Header, column: int, is_k7: bool, notes: Notes) -> np.ndarray:
    """In the order of their names. In a k7 trace, a row without one has -1."""
    codes, names = body.columns[column].codes()
    known = sorted({*names} - {""}, key=_in_order)
    if not known or ("" in names and not is_k7) or any(name != name for name in known):
        raise ValueError(
            f"a row lacks its {header.name_of(column)!r}, which says what band it is on"
        )
    checked_bands(len(known))
    shown = [int(x) if isinstance(x, float) and x.is_integer() else x for x in known]
    notes.append(f"bands from 0 are {header.name_of(column)!r} {', '.join(map(str, shown))}")
    return np.array([-1 if name == "" else known.index(name) for name in names])[codes]
