"""A batch of complex problems against pymanopt, which solves them one at a time."""

from functools import partial
from typing import Any

import numpy as np
import pymanopt
import tables
import torch
from torch import Tensor

import torch_tim as tim

from .timing import in_turns

_ANTENNAS, _PHASES = 8, 64


def _loss(paths: Tensor, phases: Tensor) -> Tensor:
    return -(paths @ phases[..., None]).abs().square().sum((-2, -1))


def _ours(paths: Tensor, starts: Tensor, tolerance: float | None) -> float:
    solution = tim.minimize(partial(_loss, paths), starts, tim.ComplexCircle(), tolerance=tolerance)
    assert solution.converged.all()
    return -solution.loss.mean().item()


def _by_autograd(circle: Any, paths: Tensor) -> Any:
    return pymanopt.Problem(circle, pymanopt.function.pytorch(circle)(lambda x: _loss(paths, x)))


def _by_hand(circle: Any, paths: Tensor) -> Any:
    matrix, adjoint = paths.numpy(), paths.numpy().conj().T
    declared = pymanopt.function.numpy(circle)
    return pymanopt.Problem(
        circle,
        declared(lambda x: -(np.linalg.norm(matrix @ x) ** 2)),
        euclidean_gradient=declared(lambda x: -2 * (adjoint @ (matrix @ x))),
        euclidean_hessian=declared(lambda x, u: -2 * (adjoint @ (matrix @ u))),
    )


def _theirs(paths: Tensor, starts: Tensor, pose: Any) -> float:
    circle = pymanopt.manifolds.ComplexCircle(_PHASES)
    solver = pymanopt.optimizers.TrustRegions(min_gradient_norm=1e-6, verbosity=0)
    runs = (
        solver.run(pose(circle, matrix), initial_point=start.numpy().copy())
        for matrix, start in zip(paths, starts, strict=True)
    )
    return -float(np.mean([run.cost for run in runs]))


def phases(quick: bool) -> None:
    """Maximize |A x|^2 over the phases x of a reflecting surface, on one thread."""
    count, generator = 2 if quick else 256, torch.Generator().manual_seed(0)
    paths = torch.randn(count, _ANTENNAS, _PHASES, dtype=torch.complex128, generator=generator)
    starts = tim.ComplexCircle().random(count, _PHASES, dtype=paths.dtype, generator=generator)
    runs = {
        "pymanopt, on the PyTorch loss": partial(_theirs, paths, starts, _by_autograd),
        "pymanopt, with derivatives in NumPy": partial(_theirs, paths, starts, _by_hand),
        "`minimize`": partial(_ours, paths, starts, 1e-6),
        "`minimize`, at its default tolerance": partial(_ours, paths, starts, None),
    }
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        results = in_turns(*runs.values(), turns=1)
    finally:
        torch.set_num_threads(threads)
    peer_seconds, peer_power = results[0]
    tables.heading("Solver", "Seconds", "x the speed of the first", "Power against the first")
    for name, (seconds, power) in zip(runs, results, strict=True):
        tables.row(
            name, f"{seconds:.2f}", f"{peer_seconds / seconds:.1f}", f"{power / peer_power:.2%}"
        )
