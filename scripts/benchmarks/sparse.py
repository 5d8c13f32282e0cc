"""Sparse channels: against a scatter written by hand and FPLinQ, and what pruning costs."""

from functools import partial

import tables
import torch

import torch_tim as tim

from .timing import in_new_process, in_turns

SNR_DB, GAP_DB = 142, 6

SEARCH = """
import torch_tim as tim
def run(users):
    layout = tim.link_layout(users, seed=0, side=500 * (users / 50) ** 0.5, neighbours=32)
    channel, times = tim.Channel(layout.gains._replace(rest={rest} * layout.gains.rest), 142), []
    for _ in range(3):
        started = time.perf_counter()
        result = tim.maximize_rate(channel, gap_db=6, effort=0.1)
        times.append(time.perf_counter() - started)
    rival = channel.rates(tim.baselines.fplinq(channel, gap_db=6), 6).sum()
    return [sorted(times)[1], float(result.sum_rate / rival), peak()]
run(100)  # load the kernels
out = run({users})
"""


def _layout(users: int, neighbours: int | None = None) -> tim.Channel:
    side = 500 * (users / 50) ** 0.5
    return tim.Channel(
        tim.link_layout(users, seed=0, side=side, neighbours=neighbours).gains, SNR_DB
    )


def _against_a_scatter(users: int) -> float:
    channel, power = _layout(users, 32), torch.rand(users, dtype=torch.float64, requires_grad=True)
    own, (senders, receivers), gains, rest = channel.edges
    noise = 10 ** (-SNR_DB / 10) + rest

    def by_hand(power: torch.Tensor) -> torch.Tensor:
        heard = noise.index_add(0, receivers, gains * power[senders])
        return torch.log2(1 + own * power / heard)

    def step(rates: partial[torch.Tensor]) -> None:
        rates().sum().backward()

    runs = (partial(step, partial(rates, power)) for rates in (channel.rates, by_hand))
    (ours, _), (theirs, _) = in_turns(*runs, turns=21)
    return ours / theirs


def sparse(quick: bool) -> None:
    names = "`maximize_rate`, s", "Share of FPLinQ", "Without `rest`", "Peak GiB"
    tables.heading("Links", "`rates` over a scatter", *names)
    for users in (300,) if quick else (10_000, 100_000):
        seconds, share, peak = in_new_process(SEARCH.format(users=users, rest=1))
        pruned = in_new_process(SEARCH.format(users=users, rest=0))[1]
        cells = f"{seconds:.2f}", f"{share:.1%}", f"{pruned:.1%}", f"{peak:.2f}"
        tables.row(f"{users:,}", f"{_against_a_scatter(users):.2f}", *cells)


def pruning(quick: bool) -> None:
    dense = _layout(200 if quick else 1500)
    rival = dense.rates(tim.baselines.fplinq(dense, gap_db=GAP_DB), GAP_DB).sum()
    tables.heading("Neighbours", "`rest`", "True rate over dense FPLinQ's", "Stated over true")
    for neighbours in (8, 32, 64):
        for rest in (1, 0):
            result = tim.maximize_rate(dense.sparse(neighbours, rest), gap_db=GAP_DB, effort=0.1)
            true = dense.rates(result.power, GAP_DB).sum()
            tables.row(neighbours, rest, f"{true / rival:.1%}", f"{result.sum_rate / true:.1%}")
