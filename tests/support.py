"""Data and independent checks that the tests share. None of this calls a solver."""

import io
import itertools
import subprocess
import sys
import textwrap
from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).parents[1]
DATA = ROOT / "tests" / "data"
CLI = [sys.executable, "-m", "torch_tim"]


def reference(name):
    return dict(np.load(DATA / "reference" / f"{name}.npz"))


def rows(text):
    mask = np.array([[digit == "1" for digit in row] for row in text.split()])
    return mask & ~np.eye(len(mask), dtype=bool)


def python(code, **keywords):
    command = [sys.executable, "-c", textwrap.dedent(code)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=400, **keywords)
    assert done.returncode == 0, done.stderr
    return done


def assert_sound(result, mask, min_gain=0.01):
    """Check a scheme from the dense X, apart from the package's own verification."""
    U, V, admitted = result.decoders.numpy(), result.precoders.numpy(), result.admitted.numpy()
    X = U @ np.swapaxes(V, -1, -2)
    assert result.verified.all()
    for vectors in (U, V):
        np.testing.assert_allclose(np.linalg.norm(vectors, axis=-1), admitted, atol=1e-12)
    assert (abs(np.diagonal(X, 0, -2, -1))[admitted] >= min_gain).all()
    assert abs(X * np.asarray(mask)).max(initial=0) <= 1e-10


def subsets(users):
    for size in range(users + 1):
        yield from map(list, itertools.combinations(range(users), size))


def heaviest(mask, weights, fits):
    return max(weights[s].sum() for s in subsets(len(mask)) if fits(mask[np.ix_(s, s)]))


def colorable(mask, colors):
    conflicts = mask | mask.T

    def extend(chosen):
        user = len(chosen)
        return user == len(mask) or any(
            extend([*chosen, color])
            for color in range(min(colors, max(chosen, default=-1) + 2))
            if not any(conflicts[user, :user] & (np.array(chosen) == color))
        )

    return extend([])


def fits_rank_two(mask):
    """Transmitters with a common listener are parallel, and nobody may hear its own direction."""
    parallel = (mask.T @ mask) | np.eye(len(mask), dtype=bool)
    return not (np.linalg.matrix_power(parallel, len(mask)) & mask).any()


def saved(write, *args, **keywords):
    buffer = io.BytesIO()
    write(buffer, *args, **keywords)
    return buffer.getvalue()


needs_peers = pytest.mark.skipif(
    np.lib.NumpyVersion(np.__version__) < "2.0.0", reason="the extra `benchmark` needs NumPy 2"
)
