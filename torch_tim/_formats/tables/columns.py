"""Which of a list's other columns, or a graph's attributes, holds the values of its links.

Numbers decide whether one could change the network. Headings only choose among those that could.
"""

import re
from collections.abc import Collection

import numpy as np

from ..._base.headings import ASIDE, TRANSMITTER, VALUE_WORDS, roles, words
from ..options import ASK_FOR_COLUMNS, ASK_FOR_KIND, ASK_FOR_THRESHOLD, Options
from ..parsed import Notes
from .cells import is_text, number

_FLAG = re.compile(r"link(?:ed)?|hears?|heard|interfer.*|connect.*|edge|flag|valid|ok|active")
# Words under which a 1 may mean no link, or something else about one.
_INVERSE = re.compile(
    r"no|not|non|un.*|dis.*|block.*|los[st]?|fail.*|drop.*|err.*|per|ber|miss.*|down"
    r"|mutual|bidi.*|sym.*|both|rev.*|direct.*|type|kind|class|group|colou?r"
)
COUNTER = re.compile(r"sample|round|snapshot|trial|frame|scan|seq.*")
_DESCRIPTION = re.compile(r"label|name|type|kind|colou?r|style")
_ABOUT_A_GAIN = {"noise", "std", "stddev", "sd", "var", "variance", "count", "antenna", "txpower"}
_LOSSES = {"loss", "pathloss", "attenuation", "pl"}
Attributes = dict[str, np.ndarray | None]  # NaN where a link lacks one, and None for text


def _says(name: str, pattern: re.Pattern[str]) -> bool:
    return any(pattern.fullmatch(word) for word in words(name))


def _is_value(name: str) -> bool:
    return bool({*words(name)} & VALUE_WORDS)


def _is_aside(name: str) -> bool:
    """What a heading calls an id, a time or a place."""
    return _says(name, ASIDE) and not _is_value(name)


def is_text_column(name: str, cells: Collection[str]) -> bool:
    """From its distinct cells. A stray word among flags or gains, as in `1, 0, ?`, is an error."""
    cells = [cell for cell in cells if cell]
    texts = sum(map(is_text, cells))
    if _is_aside(name) or _says(name, _DESCRIPTION):
        return texts > 0
    if _is_value(name) or _says(name, _FLAG):
        return False
    has_zero = any(number(cell) == 0 and not cell.isalpha() for cell in cells)
    return texts > 0 and 2 * texts >= len(cells) and not has_zero


def _counts_rows(name: str, values: np.ndarray) -> bool:
    """As `0, 1, 2, ...` does, and whole numbers under a heading such as `round`."""
    is_count = len(values) > 2 and values[0] in (0, 1) and (values[1:] == values[:-1] + 1).all()
    is_counter = all(map(COUNTER.fullmatch, words(name) or [""])) and (values % 1 == 0).all()
    return bool(is_count or (is_counter and values.min(initial=0) >= 0)) and not _is_value(name)


def _is_flag(values: np.ndarray) -> bool:
    return bool(((values == 0) | (values == 1) | np.isnan(values)).all() and (values != 1).any())


def _possible_gains(names: Collection[str]) -> list[str]:
    return [x for x in names if not {*words(x)} & _ABOUT_A_GAIN and roles(x) != [TRANSMITTER]]


def _gain(numeric: dict[str, np.ndarray], kind: str | None) -> list[str]:
    """The candidates for a gain, or else the columns that leave it in doubt."""
    possible = _possible_gains(numeric)
    worded = [name for name in possible if _is_value(name)]
    negative = [name for name in possible if np.nanmedian(numeric[name]) < 0]
    flags = [x for x in numeric if _says(x, _FLAG) and _is_flag(numeric[x])]
    # Only a gain in dB is known by its sign. Beside an amplitude, a negative column is a phase.
    is_told_apart = worded or (negative and kind in (None, "gain_db"))
    chosen = worded + negative if is_told_apart else possible
    if not chosen and numeric:
        raise ValueError(f"the column {next(iter(numeric))!r} may not be a gain; {ASK_FOR_COLUMNS}")
    return list(dict.fromkeys(chosen + flags))


def _flag(numeric: dict[str, np.ndarray], weighted: bool) -> list[str]:
    """The columns that could take a link away. Positive numbers of no known meaning cannot."""
    found = [x for x, values in numeric.items() if (values <= 0).any() or _is_flag(values)]
    if not weighted:
        found += [x for x in numeric if _is_value(x) and x not in found]
    doubtful = [x for x in found if _says(x, _INVERSE) or not (numeric[x] != 0).any()]
    known = [x for x in found if _says(x, _FLAG) or _is_value(x)]
    for name in found:
        if not _is_flag(numeric[name]) and (numeric[name] != 1).any():
            cause = f"the column {name!r} holds more than 0 and 1"
            raise ValueError(f"{cause}; {ASK_FOR_THRESHOLD}; or else {ASK_FOR_COLUMNS}")
        if _says(name, _INVERSE) or (name not in known and (name in doubtful or len(numeric) > 1)):
            raise ValueError(f"the column {name!r} could be a flag; {ASK_FOR_COLUMNS}")
    return found


def choose(attributes: Attributes, options: Options, weighted: bool = False) -> str | None:
    """With `weighted`, as in a graph, a positive weight is no reason to ask for a threshold."""
    every = {name: x for name, x in attributes.items() if x is not None}
    for name in [name for name, x in every.items() if np.isnan(x).all()]:
        if options.has_gains or not _says(name, _FLAG):  # a flag that is never set says much
            del every[name]
    numeric = {
        name: x for name, x in every.items() if not (_is_aside(name) or _counts_rows(name, x))
    }
    if options.has_gains and len(every) == 1:
        ((name, values),) = every.items()
        is_count = (options.threshold_db or 0) > 0 and "count" in words(name)
        if is_count or (not numeric and np.nanmedian(values) < 0):
            return name
    if options.values == "flag" and len(numeric) == 1:
        return next(iter(numeric))
    if options.missing is not None and not options.has_gains:
        numeric = {name: np.where(x == options.missing, 0, x) for name, x in numeric.items()}
    names = _gain(numeric, options.values) if options.has_gains else _flag(numeric, weighted)
    if len(names) > 1:
        listed = ", ".join(map(repr, names))
        raise ValueError(f"the columns {listed} could each hold the values; {ASK_FOR_COLUMNS}")
    return names[0] if names else None


def note_choice(
    name: str | None, values: np.ndarray | None, every: list[str], options: Options, notes: Notes
) -> None:
    """Note which of `every` is used, and refuse a choice that the headings speak against."""
    is_loss = values is not None and {*words(name or "")} & _LOSSES and (values > 0).any()
    if is_loss and options.has_gains and options.values is None:
        raise ValueError(f"{name!r} says that its values are losses; {ASK_FOR_KIND}")
    if name is None and options.has_gains and every:
        raise ValueError(f"none of {every[:10]} is taken for gains; {ASK_FOR_COLUMNS}")
    passed_over = [x for x in _possible_gains(every) if _is_value(x)]
    if options.has_gains and passed_over and not (options.columns or _is_value(name or "")):
        raise ValueError(f"the column {passed_over[0]!r} holds no numbers; {ASK_FOR_COLUMNS}")
    if name is not None:
        notes.append(f"{'gains' if options.has_gains else 'flags'} in {name!r}")
    notes.unused("column", [x for x in every if x != name])


def of_records(records: list[dict[str, object]], options: Options) -> Attributes:
    """The attributes of a graph's edges, by name."""

    def value(item: object) -> float | None:
        return float(item) if isinstance(item, int | float) else number(str(item))

    attributes: Attributes = {}
    for name in dict.fromkeys(name for record in records for name in record):
        items = [record.get(name, "") for record in records]
        cells = [value(item) for item in items]
        attributes[str(name)] = None if None in cells else np.array(cells)
        if None in cells and not (options.columns or is_text_column(str(name), {*map(str, items)})):
            stray = str(items[cells.index(None)])[:40]
            raise ValueError(f"under {name!r}, {stray!r} is not a number; {ASK_FOR_COLUMNS}")
    return attributes


def from_attributes(attributes: Attributes, options: Options, notes: Notes) -> np.ndarray | None:
    """The values of a graph's links."""
    if (weights := attributes.get("weight")) is not None and not options.has_gains:
        attributes = attributes | {"weight": np.where(np.isnan(weights), 1, weights)}  # as is usual
    if options.columns:
        name = str(options.columns[2]) if len(options.columns) == 3 else None
    else:
        name = choose(attributes, options, weighted=True)
    if name is not None and attributes.get(name) is None:
        raise ValueError(f"no attribute {name!r} holds numbers; it has {list(attributes)[:10]}")
    values = None if name is None else attributes[name]
    note_choice(name, values, list(attributes), options, notes)
    return values
