"""Training loops, each followed by the repair, beside the controls that need no training."""

from collections.abc import Callable
from functools import partial

import numpy as np
import tables
import torch
from torch import Tensor

import torch_tim as tim

from .timing import REFERENCE, seconds_for

FAMILIES = ("eight_users", "random_30", "random_60", "d2d_50")
STARTS = 8
Loss = Callable[[Tensor, tim.Topology], Tensor]


def by_trust_region(loss: Loss, factors: tim.LowRankFactors, networks: tim.Topology) -> None:
    optimizer = tim.RiemannianTrustRegion(factors.parameters(), tolerance=1e-3)
    for _ in range(40):
        optimizer.step(lambda: loss(factors(), networks))


def by_adam(loss: Loss, factors: tim.LowRankFactors, networks: tim.Topology) -> None:
    optimizer = torch.optim.Adam(factors.parameters(), lr=0.2)
    for _ in range(300):
        optimizer.zero_grad()
        loss(factors(), networks).sum().backward()
        optimizer.step()


def counts(result: tim.Admission) -> Tensor:
    if not result.verified.all():
        raise RuntimeError(f"{result} is not verified")
    return result.count


def from_starts(
    networks: tim.Topology, rank: int, train: Callable[..., None] | None, seed: int = 0
) -> Tensor:
    """The users of each start, `(STARTS, networks)`."""
    factors = tim.LowRankFactors(networks.users, rank, (STARTS, len(networks)), seed=seed)
    if train is not None:
        train(factors, networks)
    return counts(tim.admit(networks, rank, start=factors(), effort=0))


def runs(networks: tim.Topology, rank: int) -> dict[str, Callable[[int], Tensor]]:
    """Each gives the users of every network for a seed."""
    default, loop = tim.admit(networks, rank), partial(from_starts, networks, rank)
    answer = torch.cat([default.decoders, default.precoders], -2)

    def search(method: str, seed: int) -> Tensor:
        return counts(tim.admit(networks, rank, method, seed=seed))

    def with_noise(seed: int) -> Tensor:
        noise = torch.randn(answer.shape, generator=torch.Generator().manual_seed(seed))
        return counts(tim.admit(networks, rank, start=answer + 0.01 * noise, effort=0))

    completion, alignment = tim.LRMCLoss(0.03), tim.AlignmentLoss()
    return {
        "The default search": lambda _: search("auto", 0),
        "Colouring": partial(search, "coloring"),
        "Random points": partial(loop, None),
        "`LRMCLoss(0.03)`, trust region": partial(loop, partial(by_trust_region, completion)),
        "`AlignmentLoss`, trust region": partial(loop, partial(by_trust_region, alignment)),
        "`AlignmentLoss`, Adam": partial(loop, partial(by_adam, alignment)),
        '`"gradient"`': partial(search, "gradient"),
        "The default's answer, with noise": with_noise,
    }


def measured(networks: tim.Topology, rank: int, seeds: int) -> dict[str, np.ndarray]:
    """The best start's users, the mean start's users and the time, each over the default's."""
    for run in runs(networks[:1], rank).values():  # loads the kernels
        run(0)
    named, found = runs(networks, rank), []
    for seed in range(seeds):  # the runs take turns, so that drift hits all alike
        for run in named.values():
            seconds, users = seconds_for(partial(run, seed), 1e-9)
            users = torch.atleast_2d(users).double()
            found.append([users.amax(0).sum().item(), users.mean(0).sum().item(), seconds])
    means = np.reshape(found, (seeds, len(named), 3)).mean(0)
    return dict(zip(named, means / means[0], strict=True))


def repair(quick: bool) -> None:
    families = {}
    for family in FAMILIES[1:2] if quick else FAMILIES:
        data = np.load(REFERENCE / f"{family}.npz")
        networks = tim.Topology(data["mask"][: 1 if quick else None])
        # Six networks are too few to tell the rows apart by one seed.
        seeds = 1 if quick or len(networks) > 6 else 10
        families[family] = measured(networks, int(data["rank"]) if "rank" in data else 3, seeds)
    tables.heading("Users (time)", *(f"`{family}`" for family in families), "Mean", "One start")
    for name in families[family]:
        row = [figures[name] for figures in families.values()]
        cells = (f"{best:.1%} ({float(f'{time:.2g}'):,g})" for best, _, time in row)
        tables.row(name, *cells, *(f"{mean:.1%}" for mean in np.mean(row, 0)[:2]))
