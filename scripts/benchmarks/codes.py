"""Index codes: their lengths beside colouring and the real search, and their speed on data."""

from functools import partial

import numpy as np
import tables
import torch

import torch_tim as tim
from torch_tim._methods.search.full_coloring import first_slots

from .timing import in_turns, seconds_for


def _own_messages(users: int, known: float, seed: int) -> tuple[np.ndarray, np.ndarray]:
    own = np.eye(users, dtype=bool)
    return own, (np.random.default_rng(seed).random(own.shape) < known) & ~own


def _caches(users: int, parts: int, files: int, seed: int) -> tuple[np.ndarray, np.ndarray]:
    rng = np.random.default_rng(seed)
    knows = rng.random((users, files * parts)) < 0.5
    return (
        np.arange(files * parts) // parts == rng.integers(files, size=(users, 1))
    ) & ~knows, knows


def _colors(wants: np.ndarray, knows: np.ndarray) -> int:
    receivers, messages = wants.nonzero()
    hears = ~knows[receivers][:, messages] & (messages[:, None] != messages)
    return int(first_slots(tim.Topology(hears[None])).max()) + 1


def codes(quick: bool) -> None:
    count, large = (2, 60) if quick else (12, 600)
    families = {
        "24 receivers that each know 45 to 75%": [
            _own_messages(24, 0.75 - x % 3 * 0.15, x) for x in range(count)
        ],
        "6 caches of half of 3 files of 8 parts": [_caches(6, 8, 3, x) for x in range(count)],
        f"{large} receivers that each know 2%": [_own_messages(large, 0.02, 0)],
        f"{large} receivers that each know half": [_own_messages(large, 0.5, 0)],
        f"10 caches of half of 10 files of {large // 5} parts": [_caches(10, large // 5, 10, 0)],
    }
    tables.heading("Problems", "Wants", "DSATUR", "Real", "Bytes", "Bound", "Seconds each")
    tim.index_code(*_own_messages(20, 0.5, 0), effort=0.01)  # load the kernels
    for name, problems in families.items():
        solve = partial(tim.index_code, effort=0.05 if quick else 1)
        seconds, found = zip(
            *(seconds_for(partial(solve, *x), 1e-9) for x in problems), strict=True
        )
        real = (
            sum(int(solve(*x, field="real").length) for x in problems) if len(problems) > 1 else ""
        )
        wants, length, bound = (
            sum(int(getattr(x, y)) for x in found) for y in ("count", "length", "lower_bound")
        )
        colors = sum(_colors(*problem) for problem in problems)
        tables.row(name, wants, colors, real, length, bound, f"{np.mean(seconds):.1f}")


def _numpy_xor(matrix: np.ndarray, rows: np.ndarray) -> np.ndarray:
    out = np.empty((len(matrix), rows.shape[1]), np.uint8)
    for packet, (first, *others) in zip(out, map(np.flatnonzero, matrix), strict=True):
        np.bitwise_xor(rows[first], rows[others[0]] if others else 0, out=packet)
        for other in others[1:]:
            packet ^= rows[other]
    return out


def coding(quick: bool) -> None:
    pairs = np.array([np.isin(range(12), (x, y)) for x in range(12) for y in range(x)])
    problems = {
        "A ring of 3": (np.eye(3), np.roll(np.eye(3), 1, 1)),
        "24 receivers": _own_messages(24, 0.6, 1),
        "Each pair of 12 is lacked": (pairs, ~pairs),
    }
    tables.heading(
        "Code", "XORs alone", "Encoding over NumPy's XOR", "GB/s of messages", "Decoding, ms"
    )
    for name, problem in problems.items():
        code = tim.index_code(*problem, effort=0.1)
        rows = torch.randint(
            256, (code.wants.shape[1], 2**12 if quick else 2**22), dtype=torch.uint8
        )
        runs = (
            partial(tim.index_encode, code, rows),
            partial(_numpy_xor, code.matrix.numpy(), rows.numpy()),
        )
        (ours, broadcast), (theirs, xors) = in_turns(*runs, turns=1 if quick else 15)
        is_xor = bool(code.matrix.max() == 1)
        assert (broadcast.numpy() == xors).all() == is_xor
        decoding = seconds_for(partial(tim.index_decode, code, broadcast, 0, rows), 0.01)[0]
        tables.row(
            name,
            is_xor,
            f"{ours / theirs:.2f}",
            f"{rows.numel() / ours / 1e9:.1f}",
            f"{1000 * decoding:.1f}",
        )
