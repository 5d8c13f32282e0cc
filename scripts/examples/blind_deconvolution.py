"""Blind deconvolution: a filter and a signal from their circular convolution alone.

Let the filter be short, and the signal lie in a known random subspace. Each frequency of the
convolution is then linear in the outer product of their coefficients, a complex matrix of rank 1
(Ahmed, Recht and Romberg, 2014).
"""

import argparse

import tables
import torch

import torch_tim as tim


def recovered(size: int, measurements: int, trials: int) -> float:
    """The share of a batch whose outer product is found to within 0.1%."""
    filters, signals = torch.randn(2, trials, size, 1, dtype=torch.complex128)
    code = torch.randn(trials, measurements, size, dtype=torch.complex128)
    fourier = torch.fft.fft(torch.eye(size, dtype=torch.float64), n=measurements, dim=0)

    def spectrum(filters: torch.Tensor, signals: torch.Tensor) -> torch.Tensor:
        return (fourier @ filters) * (code @ signals).conj()

    def loss(point: torch.Tensor) -> torch.Tensor:
        errors = spectrum(*manifold.unpack_tensor(point)) - observed
        return torch.view_as_real(errors).square().mean((-3, -2, -1))

    observed, manifold = spectrum(filters, signals), tim.FixedRankQuotient(size, size, 1)
    left, values, right = torch.linalg.svd(fourier.mH @ (observed * code) / measurements)
    start = torch.cat([left[..., :1], right.mH[..., :1]], -2) * values[:, :1, None].sqrt()
    found = manifold.unpack_tensor(tim.minimize(loss, start, manifold).point)
    truth = filters @ signals.mH
    errors = torch.linalg.matrix_norm(found[0] @ found[1].mH - truth) / torch.linalg.matrix_norm(
        truth
    )
    return (errors < 1e-3).double().mean().item()


def main(argv: list[str] | None = None) -> list[float]:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--size", type=int, default=10, help="the unknowns of each of the two")
    parser.add_argument("--measurements", type=int, nargs="+", default=range(14, 38, 2))
    parser.add_argument("--trials", type=int, default=100)
    parser.add_argument("--plot", metavar="FILE", help="draw the shares")
    options = parser.parse_args(argv)
    torch.manual_seed(0)
    shares = [recovered(options.size, count, options.trials) for count in options.measurements]
    tables.heading("Measurements", *map(str, options.measurements))
    tables.row("Recovered", *(f"{share:.0%}" for share in shares))
    if options.plot:
        from matplotlib.figure import Figure

        ax = (figure := Figure((6, 3.5), layout="constrained")).subplots()
        ax.plot(options.measurements, shares, "o-")
        ax.set(xlabel=f"Measurements, for {2 * options.size} unknowns", ylabel="Share recovered")
        figure.savefig(options.plot, dpi=110)
    return shares


if __name__ == "__main__":
    main()
