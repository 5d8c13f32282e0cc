"""Results on disk, in pictures and on the air."""

import csv
import json
import os

import numpy as np
import pytest
import scipy.io
import torch
from matplotlib.figure import Figure
from support import DATA, rows

import torch_tim as tim

LABELS = ["=SUM(A1)", r"$\nosuch{x$", "Genève, 2"]
RING = tim.Topology(rows("001 100 010"), labels=LABELS)


def assert_same(first, second):
    assert type(first) is type(second) and first.labels == second.labels
    assert vars(first).keys() == vars(second).keys()
    for name, value in vars(first).items():
        if name != "topology":
            np.testing.assert_array_equal(value, getattr(second, name))
    for name in ("edge_index", "present", "positions"):
        np.testing.assert_array_equal(getattr(first.topology, name), getattr(second.topology, name))


def test_round_trips(tmp_path):
    padded = tim.collate([RING, tim.Topology(np.ones((2, 2)), labels=[(0, 1), 7])])
    mapped = tim.d2d_layout(6, batch=(2, 2)).topology
    for result in (
        tim.admit(RING, 2),
        tim.admit(padded, 2, weights=[1, 2, 3]),
        tim.admit(mapped, 2, "paper"),
        tim.admit(np.zeros((0, 0)), 1),
        tim.min_rank(padded),
    ):
        for suffix in ("npz", "csv", "json", "mat"):
            result.save(tmp_path / f"result.{suffix}")
        assert_same(tim.load_result(tmp_path / "result.npz"), result)


def test_files_of_version_1_open_whole():
    result = tim.load_result(DATA / "admission_v1.npz")
    assert result.labels == [LABELS, ["a", "b", None]] and (result.method, result.rank) == (
        "auto",
        2,
    )
    assert result.topology.mask[0].tolist() == RING.mask.tolist()
    assert result.topology.positions[0].tolist() == [[0, 0], [1, 0], [0, 1]]
    assert result.weight.tolist() == result.upper_bound.tolist() == [6, 3]
    assert result.gain[0].tolist() == pytest.approx([3**0.5 / 2] * 3) and result.optimal.all()
    scheme = tim.load_result(DATA / "min_rank_v1.npz")
    assert (scheme.rank, scheme.lower_bound, scheme.optimal, scheme.labels) == (2, 2, True, LABELS)


def test_damaged_and_newer_files(tmp_path):
    path, fields = tmp_path / "result.npz", dict(np.load(DATA / "min_rank_v1.npz"))
    np.savez(path, **fields | {"precoders": fields["precoders"][::-1]})
    assert not tim.load_result(path).verified
    for change, message in (
        ({"torch_tim_result": 2}, "version 2"),
        ({"edge_index": [[9], [0]]}, "9"),
    ):
        np.savez(path, **fields | change)
        with pytest.raises(ValueError, match=message):
            tim.load_result(path)
    path.write_bytes(path.read_bytes()[:300])
    with pytest.raises(ValueError, match="saved result"):
        tim.load_result(path)


def test_exports_keep_labels_as_text(tmp_path):
    result = tim.admit(RING, 2)
    for suffix in ("csv", "json", "mat"):
        result.save(tmp_path / f"out.{suffix}")
    table = list(csv.DictReader((tmp_path / "out.csv").read_text("utf-8-sig").splitlines()))
    assert [row["label"] for row in table] == ["'=SUM(A1)", *LABELS[1:]]
    assert [float(row["decoder_2"]) for row in table] == result.decoders[:, 1].tolist()
    record = json.loads((tmp_path / "out.json").read_text())
    assert record["admitted"] == LABELS and record["precoders"] == result.precoders.tolist()
    matlab = scipy.io.loadmat(tmp_path / "out.mat", simplify_cells=True)
    assert (
        list(matlab["labels"]) == LABELS and (matlab["decoders"] == result.decoders.numpy()).all()
    )


@pytest.mark.parametrize("suffix", ["npz", "csv", "json", "mat"])
def test_a_failed_write_leaves_the_old_file_whole(tmp_path, monkeypatch, suffix):
    def full_disk(_):
        raise OSError(28, "No space left on device")

    path = tmp_path / f"result.{suffix}"
    path.write_text("old")
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(OSError, match=r"cannot write .*No space"):
        tim.admit(RING, 2).save(path)
    assert path.read_text() == "old" and list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize(
    "topology", [RING, tim.wyner_layout(100).topology, np.ones((60, 60)), np.ones((0, 0))]
)
def test_plots_take_and_return_axes(topology):
    result, figure = tim.admit(topology, 2), Figure()
    left, right = figure.subplots(1, 2)
    assert tim.plot_network(result, left) is left and tim.plot_matrix(result, right) is right
    figure.draw_without_rendering()  # a label taken for markup would fail here
    assert len(left.collections[-2].get_offsets()) == result.count
    if topology is RING:
        assert [text.get_text() for text in right.get_xticklabels()] == LABELS
        np.testing.assert_allclose(
            right.images[0].get_array(), abs(result.decoders @ result.precoders.T), atol=1e-15
        )


def complex_normal(*shape):
    return torch.randn(*shape, dtype=torch.complex128)


def transmit(result, channel, snr_db, noise):
    """Send QPSK, and return the symbols and each receiver's estimate of them."""
    users, rank = result.precoders.shape
    symbols = torch.exp(1j * torch.pi * (torch.randint(4, (users, 40_000)).double() / 2 + 0.25))
    amplitude = (rank * 10 ** (snr_db / 10)) ** 0.5
    sent = amplitude * result.precoders[:, :, None] * symbols[:, None]
    received = torch.einsum("ij,jrt->irt", channel, sent) + noise * complex_normal(*sent.shape)
    scale = amplitude * channel.diag() * (result.decoders * result.precoders).sum(-1)
    estimate = (result.decoders[:, :, None] * received).sum(1) / scale[:, None]
    return symbols[result.admitted], estimate[result.admitted]


@pytest.mark.parametrize("method", ["auto", "paper", "coloring", "orthogonal"])
def test_qpsk_over_random_complex_channels(method):
    topology = tim.load_topology(DATA.parents[1] / "torch_tim" / "example.csv")
    result, heard = tim.admit(topology, 3, method), topology.mask | torch.eye(8).bool()
    channel = complex_normal(8, 8) * heard
    torch.testing.assert_close(*transmit(result, channel, 0, noise=0))

    channel += 0.1 * complex_normal(8, 8) * ~heard  # weak links that the topology ignores
    symbols, estimate = transmit(result, channel, 15, noise=1)
    measured = 1 / (estimate - symbols).abs().square().mean(-1)
    rates = tim.rates(result, channel.abs() ** 2, 15)
    torch.testing.assert_close(2 ** (3 * rates[result.admitted]) - 1, measured, rtol=0.03, atol=0)
    assert (rates[~result.admitted] == 0).all()


def test_rates_are_differentiable_and_refuse_decibels():
    result = tim.admit(tim.Topology.random(5, 10, batch=2), 2)
    gains = torch.rand(2, 5, 5, dtype=torch.float64, requires_grad=True)
    assert torch.autograd.gradcheck(lambda x: tim.rates(result, x, 10), gains)
    with pytest.raises(ValueError, match="not dB"):
        tim.rates(result, -80 * gains, 10)
