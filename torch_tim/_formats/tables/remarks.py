"""What the comments and titles above the data say about direction."""

import re

from ..._base.headings import RECEIVER, TRANSMITTER, role, roles, words
from ..options import Options

ASK_ABOUT_ROWS = (
    'suggests that the rows are transmitters; pass layout="matrix" (--layout), and if so '
    "transpose=True (--transpose)"
)
_WEAK_ROLES = {"from", "to", "von", "nach", "source", "sources", "target", "origin", "received"}


def _lists_columns(remarks: str, *order: str) -> bool:
    """Whether a line, such as `# columns: rx tx gain`, gives the first two columns these roles."""
    for line in remarks.split("\n"):
        said = [word for word in words(line.rpartition(":")[2]) if word not in ("id", "node")]
        if tuple(map(role, said[:2])) == order and len(said) <= 4:
            return True
    return False


def order_in(remarks: str) -> tuple[bool, str]:
    """Whether a line lists the columns as receiver, transmitter; or any that only suggests it."""
    if _lists_columns(remarks, RECEIVER, TRANSMITTER):
        return True, ""
    hints = {TRANSMITTER: "", RECEIVER: ""}
    for line in remarks.split("\n"):
        named = roles(" ".join(word for word in words(line) if word not in _WEAK_ROLES))
        if len(named) == 2:
            hints[named[0]] = line.strip()
    return False, "" if hints[TRANSMITTER] else hints[RECEIVER]


def check_rows_receive(remarks: str, options: Options, is_listed: bool = False) -> None:
    """Refuse a matrix under a remark such as `transmitters in rows`.

    `is_listed` is for a matrix whose entries each have a line: row, column, value.
    """

    def rows_are(role: str) -> str:
        return rf"\brows?[^\w,;.]+(?:(?:are|is|s|the)\W+)*(?:{role})"

    sending = "tx|transmitter"
    pattern = rows_are(sending) + rf"|\b(?:{sending})s?[^\w,;.]+(?:(?:in|as|on|are|the)\W+)*rows?\b"
    text = remarks.lower()
    is_sender_first = is_listed and _lists_columns(remarks, TRANSMITTER, RECEIVER)
    hint = is_sender_first or re.search(pattern, text)
    if hint and options.layout is None and not re.search(rows_are("rx|receiver"), text):
        raise ValueError(f"the text above {ASK_ABOUT_ROWS}")
