"""Writers of large files in each format. A size counts what the format's limit counts."""

import io
import json
import math
import zipfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import openpyxl
import scipy.io

_BLOCK = 2**20


def _pairs(links: int, users: int, line: str) -> Iterator[str]:
    rng = np.random.default_rng(0)
    for start in range(0, links, _BLOCK):
        count = min(_BLOCK, links - start)
        yield (line * count) % tuple(rng.integers(1, users + 1, 2 * count).tolist())


def _write(path: Path, head: str, *parts: Iterator[str]) -> None:
    with path.open("w") as file:
        file.write(head)
        for part in parts:
            file.writelines(part)


def _mask(users: int) -> np.ndarray:
    mask = np.zeros((users, users), np.uint8)
    mask[np.arange(users)[:, None], np.random.default_rng(0).integers(users, size=(users, 6))] = 1
    return mask


def edge_list(path: Path, links: int) -> None:
    _write(path, "tx,rx\n", _pairs(links, links // 10, "%d,%d\n"))


def named_log(path: Path, size: int) -> None:
    links = size // 31
    _write(path, "tx,rx,rssi\n", _pairs(links, links // 8, "node%d,node%d,-71.25\n"))


def dimacs(path: Path, links: int) -> None:
    _write(path, f"p sp {links // 10} {links}\n", _pairs(links, links // 10, "a %d %d\n"))


def matrix_market(path: Path, links: int) -> None:
    head = "%%MatrixMarket matrix coordinate pattern general\n"
    users = links // 10
    _write(path, f"{head}{users} {users} {links}\n", _pairs(links, users, "%d %d\n"))


def csv_mask(path: Path, size: int) -> None:
    np.savetxt(path, _mask(math.isqrt(size // 2)), "%d", ",")


def csv_gains(path: Path, size: int) -> None:
    users = math.isqrt(size // 10)
    np.savetxt(path, np.random.default_rng(0).uniform(-99, -79.9, (users, users)), "%.5f", ",")


def npy_mask(path: Path, entries: int) -> None:
    with path.open("wb") as file:
        np.save(file, _mask(math.isqrt(entries)))


def npy_gains(path: Path, size: int) -> None:
    users = math.isqrt(size // 8 - 16)
    with path.open("wb") as file:
        np.save(file, np.random.default_rng(0).uniform(-99, -79.9, (users, users)))


def mat_mask(path: Path, entries: int) -> None:
    with path.open("wb") as file:
        scipy.io.savemat(file, {"A": _mask(math.isqrt(entries))}, do_compression=True)


def _graph(path: Path, size: int, head: str, node: str, middle: str, edge: str, end: str) -> None:
    users = size // (len(node) + 6 * len(edge) + 55)  # 13 numbers, of about six digits
    nodes = (node % user for user in range(1, users + 1))
    _write(path, head, nodes, iter([middle]), _pairs(6 * users, users, edge), iter([end]))


def graphml(path: Path, size: int) -> None:
    head = '<graphml xmlns="http://graphml.graphdrawing.org/xmlns"><graph edgedefault="directed">'
    edge = '<edge source="%d" target="%d"/>\n'
    _graph(path, size, head, '<node id="%d"/>\n', "", edge, "</graph></graphml>")


def gml(path: Path, size: int) -> None:
    edge = "edge [ source %d target %d ]\n"
    _graph(path, size, "graph [ directed 1\n", "node [ id %d ]\n", "", edge, "]")


def node_link(path: Path, size: int) -> None:
    head, middle = '{"directed": true, "nodes": [', '{"id": 0}], "edges": ['
    end = json.dumps({"source": 0, "target": 1}) + "]}"
    _graph(path, size, head, '{"id": %d},', middle, '{"source": %d, "target": %d},', end)


def pajek(path: Path, items: int) -> None:
    users = items // 7
    _write(path, f"*Vertices {users}\n*Arcs\n", _pairs(items - users, users, "%d %d\n"))


def workbook(path: Path, cells: int) -> None:
    """The sheet is written by hand, as openpyxl would take longer than the reading."""
    openpyxl.Workbook().save(empty := io.BytesIO())
    with zipfile.ZipFile(empty) as old, zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as new:
        for name in old.namelist():
            before, found, after = old.read(name).partition(b"<sheetData>")
            with new.open(name, "w") as part:
                part.write(before + found)
                for row in _mask(math.isqrt(cells)) if found else ():
                    part.write(b"<row>%s</row>" % (b"<c><v>%d</v></c>" * len(row) % tuple(row)))
                part.write(after)
