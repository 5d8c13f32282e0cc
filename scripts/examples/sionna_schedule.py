"""From Sionna's urban micro cells (3GPP TR 38.901) to a schedule that holds on fresh draws.

It needs `pip install sionna-no-rt`, version 2.
"""

import argparse

import sionna.phy
import tables
import torch
from sionna.phy.channel.tr38901 import PanelArray, UMi

import torch_tim as tim

CARRIER_HZ = 3.5e9
SNR_DB = 125.0  # 30 dBm, over noise of -95 dBm
_STEPS = 10  # half a second apart, in each call of the model


def urban_cells(cells: int, seed: int) -> UMi:
    """Sites 200 m apart, each with one omnidirectional antenna and one walking user."""
    sionna.phy.config.seed = seed
    antenna = PanelArray(1, 1, "single", "V", "omni", CARRIER_HZ)
    model = UMi(CARRIER_HZ, "low", antenna, antenna, direction="downlink")
    layout = tim.cellular_layout(cells, batch=1, seed=seed, spacing=200)

    def at_height(points: torch.Tensor, metres: float) -> torch.Tensor:
        return torch.nn.functional.pad(points.float(), (0, 1), value=metres)

    upright, eastward = torch.zeros(1, cells, 3), torch.tensor([1.0, 0, 0]).expand(1, cells, 3)
    model.set_topology(
        ut_loc=at_height(layout.receivers, 1.5),
        bs_loc=at_height(layout.transmitters, 10),
        ut_orientations=upright,
        bs_orientations=upright,
        ut_velocities=eastward.contiguous(),
        in_state=torch.zeros(1, cells, dtype=torch.bool),
    )
    return model


def sampled_channel(model: UMi, samples: int) -> tim.Channel:
    """Path loss and shadowing stay as they are, and each call draws new scatterers."""
    draws = []
    for _ in range(-(-samples // _STEPS)):
        paths, _ = model(num_time_samples=_STEPS, sampling_frequency=2.0)
        # (1, receivers, 1, transmitters, 1, paths, steps); one narrow band sums the paths.
        draws.append(paths.sum(-2)[0, :, 0, :, 0].permute(2, 0, 1))
    return tim.Channel.from_coefficients(torch.cat(draws)[:samples], SNR_DB, samples=True)


def main(argv: list[str] | None = None) -> dict[str, tuple[int, float]]:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cells", type=int, default=19)
    parser.add_argument("--samples", type=int, default=300, help="to choose from, and to test on")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args(argv)
    model = urban_cells(options.cells, options.seed)
    known, fresh = (sampled_channel(model, options.samples) for _ in range(2))

    schedules = {
        "Mean gains": tim.admit_at_sinr(tim.Channel(known.gains, SNR_DB), rank=3, target_db=10),
        "`outage=0.1`": tim.admit_at_sinr(known, rank=3, target_db=10, outage=0.1),
    }
    tables.heading("Schedule", "Users", "Targets met on fresh draws")
    found = {}
    for name, schedule in schedules.items():
        held = tim.reliability(schedule, fresh)[schedule.admitted].mean().item()
        found[name] = int(schedule.count), held
        tables.row(name, int(schedule.count), f"{held:.1%}")
    return found


if __name__ == "__main__":
    main()
