"""What the words in a header say about direction."""

import re

TRANSMITTER, RECEIVER = "transmitter", "receiver"

_SENDING = "tx transmitter transmitters source src from sender interferer aggressor"
_HEARING = "rx receiver receivers target dst dest destination to victim listener sink"
_ROLES = dict.fromkeys(_SENDING.split(), TRANSMITTER) | dict.fromkeys(_HEARING.split(), RECEIVER)
_VALUES = {"gain", "gains", "db", "dbm", "weight", "value", "link", "power", "rssi", "rsrp", "snr"}


def _words(cell: str) -> list[str]:
    return re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", cell).lower())


def roles(cell: str) -> list[str]:
    """The roles that a cell names, in order, as in `RX`, `tx_id` or `from/to`."""
    return list(dict.fromkeys(_ROLES[word] for word in _words(cell) if word in _ROLES))


def without_role(label: str) -> str:
    """`Rx 3` and `tx_3` both give `3`."""
    return re.sub(
        r"^(?:tx|rx|transmitter|receiver|[tr](?=\d))[\s_-]*", "", label, flags=re.IGNORECASE
    )


def label_role(label: str) -> str | None:
    if without_role(label) == label:
        return None
    return TRANSMITTER if label[0] in "tT" else RECEIVER


def edge_columns(cells: list[str]) -> tuple[int, int, list[int]] | None:
    """The transmitter's, the receiver's and any value columns, if these cells head an edge list."""
    values = [i for i, cell in enumerate(cells) if _VALUES & set(_words(cell))]
    found: dict[str, list[int]] = {}
    # `tx1` is a user, and `tx_power` or `tx_x` is something else than the transmitter.
    for index, cell in enumerate(cells):
        if (
            index not in values
            and not re.search(r"\d", cell)
            and not {"x", "y"} & set(_words(cell))
        ):
            found.setdefault("".join(roles(cell)[:1]), []).append(index)
    if len(found.get(TRANSMITTER, [])) == len(found.get(RECEIVER, [])) == 1:
        return found[TRANSMITTER][0], found[RECEIVER][0], values
    return None


def is_neutral(cells: list[str]) -> bool:
    """Whether these cells head an edge list without saying which way it runs."""
    pattern = r"((?:node|user|vertex|id|cell|link)[ _]?)[1a],\1[2b]|u,v|i,j"
    return bool(re.fullmatch(pattern, ",".join(cells[:2]).lower()))
