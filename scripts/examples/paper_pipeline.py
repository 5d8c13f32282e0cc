"""The paper's Algorithm 1 as a training loop over a DataLoader, from public parts only.

Each step runs in kernels. `admit(..., method="paper")` does the same, with no Python between steps.
"""

import argparse
from collections.abc import Callable
from functools import partial

import torch
from torch.utils.data import DataLoader

import torch_tim as tim

Fit = Callable[[tim.LowRankFactors, torch.nn.Module, tim.Topology, float], None]


def trust_region(
    factors: tim.LowRankFactors, loss: torch.nn.Module, networks: tim.Topology, tolerance: float
) -> None:
    optimizer = tim.RiemannianTrustRegion(factors.parameters(), tolerance=tolerance)
    for _ in range(40):
        optimizer.step(lambda: loss(factors(), networks))
        if optimizer.converged.all():
            break


def completes(networks: tim.Topology, rank: int, fit: Fit) -> torch.Tensor:
    """Whether a completion passes verification. The fading ridge keeps it from diverging."""
    factors = tim.LowRankFactors(networks.users, rank, len(networks), seed=1)
    for ridge in (1e-2, 1e-3, 1e-4, 0):
        fit(factors, tim.LRMCLoss(ridge), networks, max(1e-3 * ridge, 1e-14))
    decoders, precoders = (
        torch.nn.functional.normalize(factor.detach(), dim=-1) * networks.present[..., None]
        for factor in factors.manifold.unpack_tensor(factors())
    )
    return tim.verify(networks, precoders, decoders).verified


def admitted_counts(networks: tim.Topology, rank: int, fit: Fit = trust_region) -> torch.Tensor:
    # Stage one: order the users by the diagonal of a sparse, low-rank X.
    factors = tim.LowRankFactors(networks.users, rank, len(networks), seed=0)
    fit(factors, tim.AdmissionObjective(lam=0.5, rho=0.01, eps=0.01), networks, 1e-6)
    U, V = factors.manifold.unpack_tensor(factors().detach())
    place = (U * V).sum(-1).abs().argsort(descending=True).argsort()

    # Stages two and three: bisect for the longest prefix that has a completion.
    low, high = torch.full((len(networks),), rank), torch.full((len(networks),), networks.users + 1)
    while (searching := high - low > 1).any():
        size = (low + high) // 2
        passed = torch.zeros_like(searching)
        passed[searching] = completes(
            networks.restrict(place < size[:, None])[searching], rank, fit
        )
        low, high = torch.where(passed, size, low), torch.where(searching & ~passed, size, high)
    return low


def main(argv: list[str] | None = None) -> float:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--networks", type=int, default=500)
    parser.add_argument("--rank", type=int, default=3)
    options = parser.parse_args(argv)
    dataset = tim.TopologyDataset(partial(tim.Topology.random, 8, 45), options.networks)
    loader = DataLoader(dataset, batch_size=250)
    mean = torch.cat([admitted_counts(x, options.rank) for x in loader]).double().mean().item()
    print(f"{mean:.2f} of 8 users admitted at rank {options.rank}")
    return mean


if __name__ == "__main__":
    main()
