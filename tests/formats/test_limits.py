"""A header that tells the size is enough for a refusal. These files have no body to read."""

import gzip
import io
import struct
import zipfile

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.sparse
from support import rows, saved

import torch_tim as tim
from torch_tim._base.limits import LIMITS
from torch_tim._formats import source

MASK = rows("010 001 100")
BANNER = b"%%MatrixMarket matrix "


def npy(shape, kind="|b1"):
    header = {"descr": kind, "fortran_order": False, "shape": shape}
    return saved(np.lib.format.write_array_header_1_0, header)


def npz(**members):
    with zipfile.ZipFile(stream := io.BytesIO(), "w") as archive:
        for name, x in members.items():
            archive.writestr(f"{name}.npy", x if isinstance(x, bytes) else saved(np.save, x))
    return stream.getvalue()


def mat(array, at, *words):
    """With the numbers from this byte on overwritten."""
    data = bytearray(saved(scipy.io.savemat, {"A": array}))
    struct.pack_into(f"{len(words)}i", data, at, *words)
    return bytes(data)


def hdf5(stream, shape):
    with h5py.File(stream, "w") as file:
        file.create_dataset("A", shape, "f8", compression="gzip").attrs["MATLAB_class"] = b"double"


BINARY = [
    ("entries in a dense matrix", npy((33_000, 33_000))),
    ("bytes in a file", npy((20_000, 20_000), "<f8")),
    ("batch size", npy((10**8, 2, 2))),
    ("batch size", npz(A=npy((2, 2, 10**8)))),
    ("links", npz(torch_tim_result=1, shape=[9], edge_index=npy((2, 11 * 10**7), "<i8"))),
    ("entries in a dense matrix", mat(MASK, 160, 33_000, 33_000)),
    ("batch size", mat(np.zeros((3, 3, 2)), 168, 10**8)),
    ("links", mat(scipy.sparse.csc_array(1.0 * MASK), 148, 2 * 10**8)),
    ("bytes in a file", saved(hdf5, (20_000, 20_000))),
    ("batch size", saved(hdf5, (10**7, 3, 3))),
]
TEXT = [
    ("links", b"p td 9 200000000\n"),
    ("links", b"# Nodes: 9 Edges: 200000000\n"),
    ("links", BANNER + b"coordinate pattern symmetric\n99999 99999 60000000\n"),
    ("users", BANNER + b"coordinate pattern general\n20000000 20000000 1\n"),
    ("entries in a dense matrix", BANNER + b"array real general\n33000 33000\n"),
]


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize(("limit", "content"), BINARY, ids=range(len(BINARY)))
def test_a_binary_header_past_a_limit(load, limit, content, pack):
    with pytest.raises(ValueError, match=f"{limit}: .* past the limit"):
        load(pack(content))


@pytest.mark.parametrize(("limit", "head"), [*TEXT, *BINARY[:3]], ids=range(len(TEXT) + 3))
def test_a_gzip_is_not_expanded_beyond_a_header_that_is_refused(load, monkeypatch, limit, head):
    monkeypatch.setattr(source, "_BLOCK", 2**17)
    damaged_end = gzip.compress(head + b"1 2\n" * 2**18)[:-4]
    with pytest.raises(ValueError, match=f"{limit}: .* past the limit"):
        load(damaged_end)


@pytest.mark.parametrize("content", [b"1 2\n" * 2**18, saved(np.save, np.eye(400))], ids=[0, 1])
def test_a_long_gzip_is_checked_to_its_end(load, monkeypatch, content):
    monkeypatch.setattr(source, "_BLOCK", 2**17)
    packed = gzip.compress(content)
    assert load(packed).users in (2, 400)
    for damaged in (packed[:-4], packed[:-8] + bytes(4) + packed[-4:]):
        with pytest.raises(ValueError, match="gzip"):
            load(damaged)


@pytest.mark.parametrize(
    "content",
    [
        npy((6000, 6000), "<f8"),
        mat(np.eye(3), 160, 6000, 6000),
        BANNER + b"coordinate real general\n6000 6000 7\n",
    ],
    ids=["npy", "mat", "mtx"],
)
def test_a_header_with_too_many_users_for_a_channel(tmp_path, content):
    (tmp_path / "gains").write_bytes(content)
    with pytest.raises(ValueError, match="users in a channel: 6,000 is past the limit"):
        tim.load_channel(tmp_path / "gains", 100)


def test_an_undirected_edge_is_two_links(load, monkeypatch):
    monkeypatch.setitem(LIMITS, "links", 3)
    assert load("p td 3 2\n1 2\n2 3\n", directed=True).links == 2
    with pytest.raises(ValueError, match="links: 4 is past the limit"):
        load("p td 3 2\n1 2\n2 3\n")


def test_pajek_counts_each_direction_of_an_edge(load, monkeypatch):
    monkeypatch.setitem(LIMITS, "users and links in a Pajek file", 6)
    assert load("*Vertices 3\n*Edges\n1 2\n*Arcs\n2 3\n").links == 3
    with pytest.raises(ValueError, match="Pajek file: 7 is past the limit"):
        load("*Vertices 3\n*Edges\n1 2\n2 3\n")
