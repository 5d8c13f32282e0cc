"""Two testbed formats that are edge lists with a fixed frame: k7 traces, and TOSSIM's gains."""

import re

from ..._base.headings import Ends
from ..options import Options
from ..parsed import Notes, Parsed
from ..source import Text
from .delimited import split_table
from .edge_list import parse_edges
from .header import Header
from .parse import parse_table

K7 = re.compile(r"\s*\{.*\}[ \t]*\n\s*[^\s{}]")  # a line of JSON above a table
TOSSIM = re.compile(r"\A(?:\s|[#%].*|noise[ \t].*)*+gain(?:[ \t]+\d\S*){2}[ \t]+\S", re.IGNORECASE)


def parse_k7(text: Text, options: Options) -> Parsed:
    as_comment = text._replace(head=text.head.replace("{", "#{", 1))
    return parse_table(split_table(as_comment), options)


def _gains_only(block: str) -> str:
    if stray := re.search(r"(?im)^[ \t]*(?!gain\s|noise\s|[#%])\S.*", block):
        raise ValueError(f"{stray[0][:40]!r} is neither a gain nor noise")
    return re.sub(r"(?im)^[ \t]*noise[ \t]+(\S+).*", r"gain \1 \1 nan", block)


def parse_tossim(text: Text, options: Options) -> Parsed:
    table = split_table(text.edited(_gains_only), spaced=True)
    if options.columns not in ([], [1, 2, 3]):
        raise ValueError(f"its columns are fixed as [1, 2, 3], got {options.columns}")
    header = Header(["kind", "tx", "rx", "gain"], Ends(1, 2), value=3)
    return parse_edges(table, header, options, Notes(["its lines on noise only name users"]))
