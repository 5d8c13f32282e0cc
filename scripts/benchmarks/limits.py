"""What it takes to reach each stated limit, and to refuse a file that is past one."""

import gzip
import io
import tempfile
from pathlib import Path

import h5py
import numpy as np
import tables

from torch_tim._base.limits import LIMITS

from . import files
from .timing import in_new_process

_TEXT = "bytes of text other than an edge list"
FILES = [
    ("Edge list", files.edge_list, "links"),
    ("DIMACS", files.dimacs, "links"),
    ("Matrix Market", files.matrix_market, "links"),
    ("Log with names and gains", files.named_log, "bytes in a file"),
    ("`.npy` of gains", files.npy_gains, "bytes in a file"),
    ("`.npy` mask", files.npy_mask, "entries in a dense matrix"),
    ("`.mat` mask", files.mat_mask, "entries in a dense matrix"),
    ("CSV mask", files.csv_mask, _TEXT),
    ("CSV of gains", files.csv_gains, _TEXT),
    ("GraphML", files.graphml, _TEXT),
    ("GML", files.gml, _TEXT),
    ("Node-link JSON", files.node_link, _TEXT),
    ("Pajek", files.pajek, "users and links in a Pajek file"),
    ("Workbook", files.workbook, "cells in a sheet"),
]
_ADMIT = "assert tim.admit(tim.Topology.random({}, seed=0), {}, time_limit=30).verified.all()"
_CHANNEL = "tim.Channel(tim.d2d_layout(n, seed=0).gains, 115)"
_AT_SINR = f"tim.admit_at_sinr({_CHANNEL}, 3, 15, time_limit=30)"
_NEAREST = "tim.link_layout(n // 32, seed=0, side=12.5 * n**0.5, neighbours=32).gains"
_SPARSE_RATE = f"tim.maximize_rate(tim.Channel({_NEAREST}, 142), time_limit=30)"
# Just under the limit on pairs. With a usual margin, the limit on links comes first.
_FAR_REACH = "tim.d2d_layout(500_000, seed=0, sparse=True, shadowing_db=22.02, margin_db=-10)"
CALLS = [
    ("`admit`, ten links per user", _ADMIT.format("n // 10, n", 4), "links"),
    ("`admit`, 8 users each", _ADMIT.format("8, 45, n", 3), "batch size"),
    ("`admit`, 50 users and links each", _ADMIT.format("50, 50, n // 50", 3), "users in a batch"),
    ("`admit`, rank 1,024", _ADMIT.format("n >> 10, n >> 8", 1024), "entries in the precoders"),
    (
        '`admit`, "gradient", seven links per user',
        _ADMIT.format("n >> 6, 7 * (n >> 6)", "4, 'gradient'"),
        "numbers in a gradient step",
    ),
    ("`d2d_layout`", "tim.d2d_layout(n, seed=0)", "users in a layout"),
    ("`d2d_layout`, sparse", _FAR_REACH, "pairs within reach in a layout"),
    ("`admit_at_sinr`", _AT_SINR, "users in a channel"),
    ("`maximize_rate`, sparse", _SPARSE_RATE, "edges in a sparse channel"),
]
MEASURED = """
import torch_tim as tim
tim.load_topology, tim.load_channel
n, started, error = {size}, time.perf_counter(), ""
try:
    {call}
except ValueError as refusal:
    error = str(refusal)
out = [time.perf_counter() - started, peak(), error]
"""


def _measure(*cells: str, call: str, size: int = 0, refusal: bool = False) -> None:
    seconds, peak, error = in_new_process(MEASURED.format(call=call, size=size))
    assert "past the limit" in error if refusal else not error, error
    tables.row(*cells, f"{seconds:.2f}" if refusal else f"{seconds:.0f}", f"{peak:.1f}")


def reached(quick: bool) -> None:
    tables.heading("File or call", "At the limit on", "Seconds", "Peak GiB")
    for name, write, limit in FILES:
        with tempfile.TemporaryDirectory() as folder:
            write(path := Path(folder, "network"), 10_000 if quick else LIMITS[limit])
            options = {"threshold_db": -80} if "gains" in name else {}
            _measure(name, limit, call=f"tim.load_topology({str(path)!r}, **{options})")
    for name, call, limit in [] if quick else CALLS:
        _measure(name, limit, call=call, size=LIMITS[limit])


def _npy_header(shape: tuple[int, ...], kind: str) -> bytes:
    header = {"descr": kind, "fortran_order": False, "shape": shape}
    np.lib.format.write_array_header_1_0(stream := io.BytesIO(), header)
    return stream.getvalue()


def _empty_hdf5(users: int) -> bytes:
    with h5py.File(stream := io.BytesIO(), "w") as file:
        matrix = file.create_dataset("A", (users, users), "f8", compression="gzip")
        matrix.attrs["MATLAB_class"] = b"double"
    return stream.getvalue()


def refusals(quick: bool) -> None:
    """Each file is a head, and then a block of about 16 MiB many times over."""
    zeros, pairs, rows = bytes(2**24), b"1 2\n" * 2**22, (b"0," * 16_383 + b"0\n") * 2**9
    banner = b"%%MatrixMarket matrix coordinate pattern general\n"
    cases = [
        ("`.npy`, 33,000 users", _npy_header((33_000, 33_000), "|b1"), zeros, 65),
        ("`.npy`, 260 million networks", _npy_header((26 * 10**7, 2, 2), "|b1"), zeros, 62),
        ("`.npy`, 12,000 users in a channel", _npy_header((12_000, 12_000), "<f8"), zeros, 69),
        ("`.mat` v7.3, 7 GB of numbers", _empty_hdf5(30_000), b"", 0),
        ("PACE, 200 million links", b"p td 9 200000000\n", pairs, 48),
        ("Matrix Market, 200 million links", banner + b"9 9 200000000\n", pairs, 48),
        ("Pajek, 10 million users", b"*Vertices 10000000\n", b"", 0),
        ("CSV matrix, 512 MiB", b"", rows, 32),
        ("Edge list, 2.1 GiB", b"", pairs, 135),
    ]
    tables.heading("File past a limit", "Form", "Seconds", "Peak GiB")
    for name, head, block, count in cases[-3:-2] if quick else cases:
        for form, pack in ("plain", bytes), ("gzip", gzip.compress):
            with tempfile.TemporaryDirectory() as folder:
                with open(path := f"{folder}/network", "wb") as file:
                    file.writelines([pack(head), *[pack(block)] * count])
                call = "load_channel({!r}, 100)" if "channel" in name else "load_topology({!r})"
                _measure(name, form, call="tim." + call.format(path), refusal=True)
