"""Matrix or edge list, for a table in which no header names the ends."""

from collections.abc import Callable
from typing import NamedTuple

from ..options import Options
from .cells import entry, has_words, is_text, looks_like_user
from .delimited import Row, usual_width
from .matrix import is_header


class Sample:
    """What the rules look at: the last rows of the file's head, where no title can mislead."""

    def __init__(self, rows: list[Row], options: Options) -> None:
        self.options, self.width = options, usual_width(rows[-50:])
        self.rows = [row.cells for row in rows[-50:]]
        self.is_wide = self.width not in (2, 3)
        may_be_header = self.width == 3 or has_words(self.rows[0]) or not self.rows[0][0]
        self.is_headed = not self.is_wide and may_be_header and is_header(rows)
        self.body = self.rows[1:] if self.is_headed else self.rows
        self.is_square = len(self.body) == self.width
        self.is_binary = not self.is_wide and all(
            entry(cell) in (0, 1) for cells in self.body for cell in cells
        )
        self.starts_with_users = all(x and looks_like_user(x) for row in self.body for x in row[:2])


def _is_log(s: Sample) -> bool:
    is_mixed = (has_words(cells[1:]) and not all(map(is_text, cells)) for cells in s.rows[1:])
    return s.is_wide and len(s.rows) > 2 and all(is_mixed)


def _has_labels_on_top(s: Sample) -> bool:
    return s.width == 3 and s.is_headed and (len(s.body) == 2 or (s.is_square and s.is_binary))


def _has_odd_pairs(s: Sample) -> bool:
    return not s.starts_with_users and s.width == 2 and len(s.body) > 2 and not s.is_binary


def _has_options_for_a_list(s: Sample) -> bool:
    return s.options.directed is not None or s.options.users not in (None, s.width)


class Rule(NamedTuple):
    name: str
    example: str  # a table that this rule is the first to decide, with / between its rows
    layout: str
    applies: Callable[[Sample], bool]


# fmt: off
RULES = (
    Rule("names among numbers on every line", "1 a b 7 / 2 a c 8 / 3 b c 9", "edges", _is_log),
    Rule("neither two columns nor three", "0 1 0 0 / 0 0 1 0", "matrix", lambda s: s.is_wide),
    Rule("NetworkX's attributes", "1 2 {}", "edges", lambda s: s.rows[-1][-1].startswith("{")),
    Rule("names in the second column", "a b / b c", "edges",
         lambda s: any(has_words(cells[1:2]) for cells in s.rows[1:] or s.rows)),
    Rule("labels above a small matrix", "a b c / 0 1 0 / 0 0 1 / 1 0 0", "matrix",
         _has_labels_on_top),
    Rule("labels down the side", "a 0 1 / b 1 0", "matrix",
         lambda s: all(is_text(cells[0]) for cells in s.body)),
    Rule("pairs, of which one is damaged", "1 2 / 2 3 / 3 -1", "edges", _has_odd_pairs),
    Rule("numbers that are no users", "-60 -90 / -95 -62", "matrix",
         lambda s: not s.starts_with_users),
    Rule("one pair", "0 1", "edges", lambda s: s.width == 2 and len(s.body) == 1),
    Rule("users, and not square", "1 2 / 2 3 / 3 1", "edges",
         lambda s: not s.is_square and not s.is_binary),
    Rule("only 0 and 1, but not 2 x 2", "0 1 0 / 0 0 1 / 1 0 0", "matrix",
         lambda s: s.is_binary and not (s.is_square and s.width == 2)),
    Rule("no room for a gain beside a pair", "70 10 / 12 65", "matrix",
         lambda s: s.width == 2 and s.options.has_gains),
    Rule("two pairs that are no mask", "1 2 / 2 3", "edges",
         lambda s: s.width == 2 and not s.is_binary),
    Rule("options that only a list needs", "0 1 / 1 0", "edges", _has_options_for_a_list),
)
# fmt: on


def deciding_rule(rows: list[Row], options: Options) -> Rule:
    sample = Sample(rows, options)
    for rule in RULES:
        if rule.applies(sample):
            return rule
    raise ValueError(
        f"a {sample.width} x {sample.width} table could be a matrix or an edge list; "
        'pass layout="matrix" or layout="edges" (--layout)'
    )
