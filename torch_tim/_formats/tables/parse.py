"""The steps from rows of cells to a matrix or an edge list."""

from itertools import chain

from ..._base.headings import named_ends
from ..options import ASK_FOR_COLUMNS, Options
from ..parsed import Notes, Parsed
from ..source import Text
from .cells import is_count
from .closing import check_both_ends_vary, check_names, check_no_blank_cells
from .delimited import Table, split_table, usual_width
from .edge_header import header_by_order, header_in_comment, header_in_row, with_callers_columns
from .edge_list import parse_edges
from .layout import deciding_rule
from .margins import without_margins
from .matrix import parse_matrix

NOT_READ = "which is not read; save it as CSV, .xlsx or GraphML"


def parse_table(table: Table, options: Options) -> Parsed:
    if not table.rows:
        raise ValueError("it holds no data")
    notes, found = Notes(), None
    if options.layout != "matrix":
        found = header_in_row(table, options, notes) or header_in_comment(table, options)
    if found is None and _is_matrix(table, options):
        whole = table._replace(rows=table.all_rows())
        return parse_matrix(without_margins(whole, notes), options, notes)
    header, table = found or header_by_order(table, options, notes)
    if options.columns:
        header = with_callers_columns(header, table, options)
    edges = parse_edges(table, header, options, notes)
    if edges.labels and not (named_ends(list(header.headings)) or options.columns):
        check_names("\n".join(map(str, edges.labels)))
    if not (any(header.headings) or options.columns or options.layout) and edges.ends.size:
        check_both_ends_vary(edges.ends, edges.labels or range(edges.users))
    return edges


def parse_text(text: Text, options: Options) -> Parsed:
    table = split_table(text)
    if not (options.layout or options.columns):
        if _looks_like_metis(table, text.source.suffix):
            raise ValueError(f"it looks like a METIS graph, {NOT_READ}; or pass layout= (--layout)")
        if _looks_like_tossim(table):
            cure = "keep only its lines on gain and noise, with spaces between unquoted values"
            raise ValueError(f"it looks like TOSSIM gains; {cure}, or pass layout= (--layout)")
    if not options.columns and options.layout != "edges":
        check_no_blank_cells(table)
    return parse_table(table, options)


def _is_matrix(table: Table, options: Options) -> bool:
    if options.layout == "edges" or (options.columns and not options.layout):
        return False
    rows = without_margins(table, Notes()).rows
    if not options.layout and deciding_rule(rows, options).layout == "edges":
        return False
    if table.rest and len(rows) > (width := usual_width(rows[-50:])) + 2:
        raise ValueError(f"it has {width} columns and far more rows; {ASK_FOR_COLUMNS}")
    return True


def _looks_like_tossim(table: Table) -> bool:
    """As a spreadsheet saves it, or under a title."""
    kinds = [row.cells[0].lower() for row in table.rows if len(row.cells) == 4]
    return kinds.count("gain") > 1 and "noise" in kinds


def _looks_like_metis(table: Table, suffix: str) -> bool:
    """The size, then each user's neighbours on a line."""
    cells = [row.cells for row in table.rows]
    if len(cells) < 3 or not 2 <= len(cells[0]) <= 4 or not all(map(is_count, chain(*cells))):
        return False
    (users, links, *form), lists = map(int, cells[0]), cells[1:]
    if len({len(row) for row in cells}) > 1:
        is_whole = form or table.rest or sum(map(len, lists)) == 2 * links
        return bool(len(lists) <= users and (is_whole or suffix in (".graph", ".metis")))
    pairs = {(user, int(other)) for user, row in enumerate(lists, 1) for other in row}
    return len(lists) == users and len(pairs) == 2 * links and pairs == {x[::-1] for x in pairs}
