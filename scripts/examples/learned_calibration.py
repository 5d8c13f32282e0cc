"""A network that is trained through `minimize` to calibrate a reflecting surface.

The surface's elements have phase errors and couple to their neighbours, so the paths that are
estimated are not the true ones. The network corrects the estimate, `minimize` picks the phases for
it, and only the power that then arrives is known. No true path is ever a label.
"""

import argparse

import tables
import torch
from torch import Tensor

import torch_tim as tim

ANTENNAS, ELEMENTS, NOISE = 4, 16, 0.1
DTYPE = torch.complex128


class Surface:
    def __init__(self) -> None:
        errors = torch.exp(1j * torch.randn(ELEMENTS, dtype=torch.float64))
        neighbours = torch.diag(torch.ones(ELEMENTS - 1), 1)
        self.flaws = errors * (torch.eye(ELEMENTS) + 0.3j * (neighbours + neighbours.T))

    def draw(self, count: int) -> tuple[Tensor, Tensor]:
        """Estimated paths and true ones, `(count, antennas, elements)`."""
        ideal = torch.randn(count, ANTENNAS, ELEMENTS, dtype=DTYPE)
        return ideal + NOISE * torch.randn_like(ideal), ideal @ self.flaws


class Calibration(torch.nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.correction = torch.nn.Linear(ELEMENTS, ELEMENTS, bias=False, dtype=DTYPE)
        torch.nn.init.zeros_(self.correction.weight)

    def forward(self, estimate: Tensor) -> Tensor:
        return estimate + self.correction(estimate)


def received_power(believed: Tensor, true: Tensor, detach: bool = False) -> Tensor:
    """With the phases and the combiner that are best for the `believed` paths."""
    start = torch.ones(len(believed), ELEMENTS, 1, dtype=DTYPE)
    solution = tim.minimize(
        lambda x: -(believed @ x).abs().square().sum((1, 2)), start, tim.ComplexCircle()
    )
    phases = solution.point.detach() if detach else solution.point
    combiner = torch.nn.functional.normalize(believed @ phases, dim=1)
    return (combiner.mH @ true @ phases).abs().square().flatten()


def train(surface: Surface, steps: int, detach: bool) -> Calibration:
    network = Calibration()
    optimizer = torch.optim.Adam(network.parameters(), lr=0.03)
    schedule = torch.optim.lr_scheduler.CosineAnnealingLR(optimizer, steps)
    for _ in range(steps):
        estimate, true = surface.draw(64)
        optimizer.zero_grad()
        (-received_power(network(estimate), true, detach).mean()).backward()
        # Near a tie between two minima, the phases move steeply with the paths.
        torch.nn.utils.clip_grad_norm_(network.parameters(), 1.0)
        optimizer.step()
        schedule.step()
    return network


def main(argv: list[str] | None = None) -> dict[str, float]:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--steps", type=int, default=80)
    options = parser.parse_args(argv)
    torch.manual_seed(0)
    surface = Surface()
    networks = {
        "Untrained": Calibration(),
        "Trained with the phases detached": train(surface, options.steps, detach=True),
        "Trained through `minimize`": train(surface, options.steps, detach=False),
    }
    estimate, true = surface.draw(500)
    best, shares = received_power(true, true).mean(), {}
    tables.heading("Network", "Power, against that with the true paths")
    for name, network in networks.items():
        with torch.no_grad():
            shares[name] = (received_power(network(estimate), true).mean() / best).item()
        tables.row(name, f"{shares[name]:.0%}")
    return shares


if __name__ == "__main__":
    main()
