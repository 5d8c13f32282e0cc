"""The public loop against `admit` and its peer, and the general path against pymanopt."""

import time
from collections.abc import Callable
from functools import partial
from typing import Any

import geoopt
import numpy as np
import paper_pipeline
import pymanopt
import tables
import torch

import torch_tim as tim

from .small import peer_count
from .timing import MASKS, in_turns


def stage_one(networks: tim.Topology, weights: torch.Tensor, steps: int) -> float:
    """The loop of the manual. Returns the share of networks that converge."""
    factors, objective = tim.LowRankFactors(8, 3, len(networks), seed=0), tim.AdmissionObjective()
    optimizer = tim.RiemannianTrustRegion(factors.parameters(), tolerance=1e-6)
    for _ in range(steps):
        optimizer.step(lambda: objective(factors(), networks, weights))
        if optimizer.converged.all():
            break
    return optimizer.converged.double().mean().item()


def in_one_call(networks: tim.Topology, weights: torch.Tensor, steps: int) -> float:
    start, objective = tim.LowRankFactors(8, 3, len(networks), seed=0)(), tim.AdmissionObjective()
    loss = partial(objective, topology=networks, weights=weights)
    return (
        tim.minimize(loss, start, tolerance=1e-6, max_steps=steps).converged.double().mean().item()
    )


def loop(quick: bool) -> None:
    masks = MASKS[:4] if quick else MASKS
    networks, generator = tim.Topology(masks), torch.Generator().manual_seed(0)
    weights = 0.5 + torch.rand(len(masks), 8, generator=generator)
    (paper, _), at_once, (ours, converged), (pipeline, counts) = in_turns(
        partial(tim.admit, networks, 3, "paper"),
        partial(in_one_call, networks, weights, 20 if quick else 500),
        partial(stage_one, networks, weights, 20 if quick else 500),
        partial(paper_pipeline.admitted_counts, networks, 3),
        turns=1 if quick else 7,
    )
    np.random.seed(0)
    sample, started = masks[: 1 if quick else 40], time.perf_counter()
    for mask in sample:
        peer_count(mask, 7 if quick else 3)
    peer = (time.perf_counter() - started) / len(sample) * len(masks)
    tables.heading(
        "Rank 3", "Seconds", "x the time of `paper`", "x the speed of pymanopt", "Outcome"
    )
    for name, seconds, outcome in (
        ('`admit(method="paper")`', paper, ""),
        ("Stage one, by `minimize`", at_once[0], f"{at_once[1]:.1%} converge"),
        ("Stage one, by a loop over `step`", ours, f"{converged:.1%} converge"),
        ("`paper_pipeline.py`", pipeline, f"{counts.double().mean():.2f} users"),
    ):
        speed = "" if "Stage" in name else f"{peer / seconds:.0f}"
        tables.row(name, f"{seconds:.2f}", f"{seconds / paper:.1f}", speed, outcome)


def general(quick: bool) -> None:
    size, generator = 16 if quick else 128, torch.Generator().manual_seed(0)
    matrix = torch.randn(size, size, dtype=torch.float64, generator=generator)
    matrix, order = (matrix + matrix.T) / 2, torch.tensor([3.0, 2.0, 1.0], dtype=torch.float64)
    frame = torch.linalg.qr(torch.randn(size, 3, dtype=torch.float64, generator=generator)).Q
    problems: dict[str, tuple[Callable[[Any], Any], torch.Tensor, Any, Any]] = {
        "Leading eigenvector": (
            lambda x: -x @ matrix @ x,
            frame[:, 0].contiguous(),
            geoopt.Sphere(),
            pymanopt.manifolds.Sphere(size),
        ),
        "Brockett cost, 3 columns": (
            lambda x: (x * (matrix @ x) * order).sum(),
            frame.contiguous(),
            geoopt.Stiefel(),
            pymanopt.manifolds.Stiefel(size, 3),
        ),
    }

    def ours(loss: Callable[[Any], Any], start: torch.Tensor, manifold: Any) -> float:
        x = geoopt.ManifoldParameter(start.clone(), manifold)
        optimizer = tim.RiemannianTrustRegion([x], tolerance=1e-6)
        while optimizer.status == tim.Status.RUNNING:
            optimizer.step(lambda: loss(x))
        return optimizer.loss.item()

    def theirs(loss: Callable[[Any], Any], start: torch.Tensor, manifold: Any) -> float:
        problem = pymanopt.Problem(manifold, pymanopt.function.pytorch(manifold)(loss))
        solver = pymanopt.optimizers.TrustRegions(min_gradient_norm=1e-6, verbosity=0)
        return solver.run(problem, initial_point=start.numpy().copy()).cost

    tables.heading("Problem", "Milliseconds", "x the time of pymanopt", "Difference in the loss")
    for name, (loss, start, manifold, peers) in problems.items():
        runs = partial(ours, loss, start, manifold), partial(theirs, loss, start, peers)
        (seconds, found), (peer, expected) = in_turns(*runs, turns=1 if quick else 21)
        tables.row(name, f"{1e3 * seconds:.0f}", f"{seconds / peer:.2f}", f"{found - expected:.0e}")
