"""What the words in headers, titles and comments say about direction."""

import re
from typing import NamedTuple

TRANSMITTER, RECEIVER = "transmitter", "receiver"

_ROLE_WORDS = {
    TRANSMITTER: r"tx[a-z]*|(?:transmitter|source|src|from|sender|interferer|aggressor)(?:s|id)?",
    RECEIVER: r"rx[a-z]*|(?:receiver|target|dst|dest|destination|to|victim|listener|sink)(?:s|id)?",
}
_VALUES = {"gain", "gains", "db", "dbm", "weight", "value", "power", "rssi", "rsrp", "snr"}
_FLAGS = {"link", "linked", "hears"}
_NEUTRAL = (
    r"((?:node|user|vertex|id|cell|link|v|var|x|col|column|endnodes)[ _]?)[1a],\1[2b]|u,v|i,j"
)


class Columns(NamedTuple):
    transmitter: int
    receiver: int
    values: list[int]  # those that could hold a flag or a gain


def _words(cell: str) -> list[str]:
    return re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", cell).lower())


def _role(word: str) -> str | None:
    return next((role for role, words in _ROLE_WORDS.items() if re.fullmatch(words, word)), None)


def roles(cell: str) -> list[str]:
    """The roles that a cell names, in order, as in `RX`, `tx_id` or `from/to`."""
    return list(dict.fromkeys(filter(None, map(_role, _words(cell)))))


def without_role(label: str) -> str:
    """`Rx 3` and `tx_3` both give `3`."""
    return re.sub(r"^(?:tx|rx|transmitter|receiver)[\s_-]*(?=\d)", "", label, flags=re.IGNORECASE)


def label_role(label: str) -> str | None:
    return None if without_role(label) == label else roles(label)[0]


def edge_columns(cells: list[str]) -> Columns | None:
    """What these cells say, if they head an edge list and name at least one of its ends."""
    values, found = [], {TRANSMITTER: list[int](), RECEIVER: [], "": []}
    for index, cell in enumerate(cells):
        words = set(_words(cell))
        if words & _VALUES or (len(cells) > 2 and words and words <= _FLAGS):
            values.append(index)
        elif cell and not re.search(r"\d", cell) and not words & {"x", "y"}:  # not `tx1`, `tx_x`
            found["".join(roles(cell)[:1])].append(index)
    transmitters, receivers = found[TRANSMITTER], found[RECEIVER]
    if len(transmitters + receivers) == 1 and len(cells) - len(values) == 2:
        transmitters, receivers = transmitters or found[""], receivers or found[""]
    if len(transmitters) == len(receivers) == 1:
        return Columns(transmitters[0], receivers[0], values)
    return None


def is_neutral(cells: list[str]) -> bool:
    """Whether two cells head an edge list without saying which way it runs."""
    return bool(re.fullmatch(_NEUTRAL, ",".join(cells).lower()))


def says_receiver_first(remarks: str) -> bool:
    """Whether a line of remarks lists the columns, as in `# columns: receiver transmitter`."""
    for line in remarks.split("\n"):
        words = [word for word in _words(line.rpartition(":")[2]) if word not in ("id", "node")]
        if [_role(word) for word in words[:2]] == [RECEIVER, TRANSMITTER] and len(words) <= 4:
            return True
    return False


def hints_that_rows_transmit(remarks: str) -> bool:
    def rows_are(role: str) -> str:
        return rf"\brows?[^\w,;.]+(?:(?:are|is|s|the)\W+)*(?:{role})"

    sending = "tx|transmitter"
    pattern = rows_are(sending) + rf"|\b(?:{sending})s?[^\w,;.]+(?:(?:in|as|on|are|the)\W+)*rows?\b"
    text = remarks.lower()
    return bool(re.search(pattern, text)) and not re.search(rows_are("rx|receiver"), text)
