"""Hybrid precoding for 144 x 36 antennas and three streams, on a batch of channels.

The problem and the channel model are those of Yu, Shen, Zhang and Letaief (arXiv 1601.07340). Each
end has a few RF chains behind phase shifters, and comes as near as it can to the digital optimum.
"""

import argparse
import math

import tables
import torch
from matplotlib.figure import Figure
from torch import Tensor

import torch_tim as tim

SENDING_SIDE, RECEIVING_SIDE, STREAMS = 12, 6, 3  # the arrays are square
CLUSTERS, RAYS, SPREAD = 5, 10, math.radians(10)


def responses(side: int, count: int) -> Tensor:
    """`(count, antennas, rays)`: an array's response to rays that are spread around clusters."""
    centres = 2 * math.pi * torch.rand(2, count, 1, CLUSTERS, 1, dtype=torch.float64)
    offsets = torch.distributions.Laplace(0, SPREAD / 2**0.5).sample((2, count, 1, CLUSTERS, RAYS))
    azimuth, elevation = (centres + offsets).flatten(-2)
    across, up = torch.cartesian_prod(torch.arange(side), torch.arange(side)).T[..., None]
    delay = across * azimuth.sin() * elevation.sin() + up * elevation.cos()
    return torch.exp(1j * math.pi * delay)


def draw_channels(count: int) -> Tensor:
    gains = torch.randn(count, 1, CLUSTERS * RAYS, dtype=torch.complex128)
    arriving, leaving = responses(RECEIVING_SIDE, count), responses(SENDING_SIDE, count)
    return (arriving * gains) @ leaving.mH / math.sqrt(CLUSTERS * RAYS)


def hybrid(digital: Tensor, chains: int) -> Tensor:
    """The product of an analog and a baseband matrix that is nearest to `digital`."""

    def product(analog: Tensor) -> Tensor:
        # For given phases, the best baseband matrix is a least-squares fit.
        return analog @ torch.linalg.solve(analog.mH @ analog, analog.mH @ digital)

    def distance(analog: Tensor) -> Tensor:
        error = product(analog) - digital
        return (error.conj() * error).real.sum((1, 2))

    start = tim.ComplexCircle().random(*digital.shape[:2], chains, dtype=digital.dtype)
    # With too few chains for an exact fit, later steps creep on and no longer change the rate.
    steps = 300 if chains >= 2 * STREAMS else 40
    solution = tim.minimize(distance, start, max_steps=steps, max_inner_iterations=25)
    return product(solution.point)


def rate(channels: Tensor, precoders: Tensor, combiners: Tensor, snr_db: float) -> float:
    """The mean, in bit/s/Hz, with a total power of 1."""
    precoders = precoders / torch.linalg.matrix_norm(precoders, keepdim=True)
    strengths = torch.linalg.svdvals(torch.linalg.qr(combiners).Q.mH @ channels @ precoders)
    return torch.log2(1 + 10 ** (snr_db / 10) * strengths**2).sum(1).mean().item()


def main(argv: list[str] | None = None) -> dict[int, tuple[float, float]]:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--channels", type=int, default=8)
    parser.add_argument("--chains", type=int, nargs="+", default=[3, 4, 5, 6])
    parser.add_argument("--snr-db", type=float, default=0)
    parser.add_argument("--plot", default="hybrid_precoding.png", help="the picture to write")
    options = parser.parse_args(argv)
    torch.manual_seed(0)
    channels = draw_channels(options.channels)
    left, _, right = torch.linalg.svd(channels, full_matrices=False)
    best_precoders, best_combiners = right.mH[..., :STREAMS], left[..., :STREAMS]
    best = rate(channels, best_precoders, best_combiners, options.snr_db)

    found = {}
    tables.heading("RF chains", "Rate, bit/s/Hz", "Distance to the digital precoder")
    for chains in options.chains:
        precoders, combiners = hybrid(best_precoders, chains), hybrid(best_combiners, chains)
        distance = torch.linalg.matrix_norm(precoders - best_precoders).mean().item()
        found[chains] = rate(channels, precoders, combiners, options.snr_db), distance
        tables.row(str(chains), f"{found[chains][0]:.2f}", f"{distance:.2g}")
    tables.row("Fully digital", f"{best:.2f}", "0")

    figure = Figure((5, 3.5), layout="constrained")
    ax = figure.subplots()
    ax.axhline(best, color="gray", linestyle="--", label="fully digital")
    ax.plot(list(found), [value for value, _ in found.values()], marker="o", label="hybrid")
    ax.set(xlabel="RF chains at each end", ylabel="rate (bit/s/Hz)", xticks=list(found))
    ax.legend(loc="lower right")
    figure.savefig(options.plot, dpi=110)
    return found


if __name__ == "__main__":
    main()
