"""What the words in headers say about direction."""

import re
from typing import NamedTuple

TRANSMITTER, RECEIVER = "transmitter", "receiver"

_ROLE_WORDS = {
    TRANSMITTER: r"(?:tx|src|transmit|send|snd)[a-z]*|(?:source|origin|interferer|aggressor|from)"
    r"(?:s|id|node|mac|addr)?|von|interfering",
    RECEIVER: r"(?:rx|dst|dest|receiv|recv|rcv)[a-z]*|(?:target|victim|listener|sink|to)"
    r"(?:s|id|node|mac|addr)?|nach",
}
VALUE_WORDS = {"gain", "gains", "db", "dbm", "weight", "value", "power", "rssi", "rsrp", "snr"}
VALUE_WORDS |= {"rss", "sinr", "loss", "pathloss", "attenuation"}
_NOT_AN_END = {"x", "y", "z", "lat", "lon", "count", "time", "packets", "antenna", "channel"}
_NOT_AN_END |= {"txpower", "txpwr", "rxpower", "rxpwr", "pwr"}
ASIDE = re.compile(r"id|index|key|time.*|date.*|seq.*|channel|freq.*|[xyz]|lat.*|lon.*|unnamed")
_USER = re.compile(
    r"(?:[tr]x|src|dst|dest|destination|source|target|sender|receiver|transmitter|from|to)"
    r"(?:id|node|user|mac|addr|address|ip|name)*"
)
_GENERIC = re.compile(
    r"(?:node|peer|neighbou?r|observe[rd]|client|station|parent|child|user|device)(?:id|name)?"
)
_DIGIT = re.compile(r"\d")
_ORDINALS = {"first", "second", "start", "end", "left", "right", "one", "two"}


class Ends(NamedTuple):
    transmitter: int
    receiver: int


def words(cell: str) -> list[str]:
    """`dstMAC` has two, and `gain_dBm` too."""
    return re.findall(
        r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", cell.replace("dB", " db")).lower()
    )


def role(word: str) -> str | None:
    return next((name for name, known in _ROLE_WORDS.items() if re.fullmatch(known, word)), None)


def roles(cell: str) -> list[str]:
    """The roles that a cell names, in order, as in `RX`, `tx_id` or `from/to`."""
    return list(dict.fromkeys(filter(None, map(role, words(cell)))))


def without_role(label: str) -> str:
    """`Rx 3` and `tx_3` both give `3`."""
    return re.sub(r"^(?:tx|rx|transmitter|receiver)[\s_-]*(?=\d)", "", label, flags=re.IGNORECASE)


def label_role(label: str) -> str | None:
    return None if without_role(label) == label else roles(label)[0]


def _end_role(said: list[str]) -> str:
    """A last preposition decides, as in `received_from` and `heard_by`."""
    if len(said) > 1 and said[-1] == "by":
        return {"heard": RECEIVER, "received": RECEIVER, "sent": TRANSMITTER}.get(said[0], "")
    return "".join(roles(said[-1] if said[-1] in ("from", "to") else " ".join(said))[:1])


def named_ends(cells: list[str]) -> Ends | None:
    """What these cells say, if they head an edge list and name at least one of its ends."""
    found: dict[str, list[int]] = {TRANSMITTER: [], RECEIVER: [], "": []}
    for index, cell in enumerate(cells):
        said = [] if _DIGIT.search(cell) else words(cell)
        if said and not {*said} & (VALUE_WORDS | _NOT_AN_END):
            end = _end_role(said)
            if end or not ASIDE.fullmatch(said[0]):
                found[end].append(index)
    # Beside `src_mac`, neither `src_port` nor `txpwr` is the user.
    ends = [
        [i for i in found[x] if len(found[x]) == 1 or _USER.fullmatch("".join(words(cells[i])))]
        for x in (TRANSMITTER, RECEIVER)
    ]
    if len(found[TRANSMITTER] + found[RECEIVER]) == 1 and len(found[""]) == 1:
        ends = [end or found[""] for end in ends]
    return Ends(ends[0][0], ends[1][0]) if len(ends[0]) == len(ends[1]) == 1 else None


def is_generic(cell: str) -> bool:
    """Whether this is a word for any user, and so more likely a heading than a name."""
    return bool(_GENERIC.fullmatch("".join(words(cell)))) and not _DIGIT.search(cell)


def is_neutral(cells: list[str]) -> bool:
    """Whether two headings only count the ends, as `u,v` and `node1,node2` do."""
    pattern = (
        r"((?:node|user|vertex|id|cell|link|v|var|x|col|column|endnodes)[ _]?)[1a],\1[2b]|u,v|i,j"
    )
    return bool(re.fullmatch(pattern, ",".join(cells).lower()))


def differ_only_in_order(first: str, second: str) -> bool:
    """As `is_neutral`, for cells that are known to be headings."""
    stems = [
        [x for x in words(cell) if len(x) > 1 and x not in _ORDINALS] for cell in (first, second)
    ]
    return stems[0] == stems[1] and first.lower() + second.lower() != "ba"
