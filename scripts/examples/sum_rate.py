"""Sum rate against SNR for the default method, colouring and orthogonal scheduling."""

import argparse

import tables
import torch
from matplotlib.figure import Figure

import torch_tim as tim

RANK = 3
SNRS_DB = (-10, 0, 10, 20, 30, 40)
METHODS = {"auto": "default", "coloring": "colouring", "orthogonal": "orthogonal"}


def cases(count: int) -> dict[str, tuple[tim.Topology, torch.Tensor]]:
    """Networks with their gains, scaled so that the median receiver's own gain is 1."""
    eight = tim.Topology.random(8, 45, batch=count, seed=0)
    d2d = tim.d2d_layout(50, batch=max(1, count // 5), seed=0)
    own = d2d.gains.diagonal(dim1=-2, dim2=-1)
    return {
        "8 users, 45 links": (eight, eight.mask + torch.eye(8)),
        "D2D, 50 users": (d2d.topology, d2d.gains / own.median()),
    }


def main(argv: list[str] | None = None) -> dict[tuple[str, str], list[float]]:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--networks", type=int, default=500, help="a fifth as many for D2D")
    parser.add_argument("--plot", help="a picture to write")
    options = parser.parse_args(argv)
    figure, curves = Figure((10, 4), layout="constrained"), {}
    snr_db = torch.tensor(SNRS_DB)[:, None]

    tables.heading("Networks", "Method", *(f"{snr} dB" for snr in SNRS_DB))
    for ax, (case, (networks, gains)) in zip(
        figure.subplots(1, 2), cases(options.networks).items(), strict=True
    ):
        results = {name: tim.admit(networks, RANK, method) for method, name in METHODS.items()}
        sums = {name: tim.rates(x, gains, snr_db).sum(-1) for name, x in results.items()}
        for (name, rates), marker in zip(sums.items(), "o^v", strict=True):
            curves[case, name] = rates.mean(-1).tolist()
            tables.row(case, name, *(f"{rate:.2f}" for rate in curves[case, name]))
            ax.plot(SNRS_DB, curves[case, name], marker=marker, label=name)
        aligned = results["default"].count > results["colouring"].count
        if aligned.any():
            ratios = sums["default"][:, aligned].sum(-1) / sums["colouring"][:, aligned].sum(-1)
            name = f"default / colouring, on the {aligned.double().mean():.0%} with more users"
            tables.row(case, name, *(f"{ratio:.2f}" for ratio in ratios))
        ax.set(title=f"{case}, rank {RANK}", xlabel="SNR (dB)", ylabel="sum rate (bit/s/Hz)")
        ax.grid(alpha=0.3)
        ax.legend()
    if options.plot:
        figure.savefig(options.plot, dpi=110)
    return curves


if __name__ == "__main__":
    main()
