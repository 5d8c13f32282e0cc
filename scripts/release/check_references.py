"""Work out the stored reference answers again from the networks alone, and say which differ.

A stored count is reproduced by a scheme that serves as many, which this script tests itself. One
that the file calls proved must also meet a bound, or CP-SAT's optimum for a colouring.
"""

import argparse
import sys
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import torch_tim as tim

sys.path.append(str(Path(__file__).parents[1]))
from benchmarks.peers.cp_sat_coloring import most_colored

REFERENCE = Path(__file__).parents[2] / "tests" / "data" / "reference"
_INPUTS = {"mask", "rank", "ranks", "gains_db", "snr_db", "target_db", "coloring_proved", "demands"}
_INPUTS |= {"streams", "holds", "antennas", "slots_proved"}
_MARGINS_DB = range(5, 45, 5)
Data = Mapping[str, np.ndarray]


class Found(NamedTuple):
    """In the shape of the stored answer, and with its sign turned where less is better."""

    reached: Any
    bound: Any = np.inf
    is_claimed_best: Any = False
    sign: int = 1


def served(result: Any, mask: np.ndarray) -> np.ndarray:
    """The users of each scheme, or 0 if it leaks or has lost a signal."""
    X, on = (result.decoders @ result.precoders.mT).numpy(), result.admitted.numpy()
    is_sound = (abs(X * mask) <= 1e-10).all((1, 2)) & (
        (abs(X.diagonal(0, 1, 2)) >= 0.01) == on
    ).all(1)
    return on.sum(1) * is_sound


def at_target(result: Any, data: Data) -> np.ndarray:
    """The users of each scheme that meet the target."""
    X, power = (result.decoders @ result.precoders.mT).numpy(), getattr(result, "power", 1)
    energy = data["rank"] * np.asarray(power * result.admitted)[:, None]
    received = 10 ** ((data["gains_db"] + data["snr_db"]) / 10) * X**2 * energy
    signal = received.diagonal(0, 1, 2)
    interference = (received * (1 - np.eye(signal.shape[1]))).sum(2)
    return (signal / (1 + interference) >= 10 ** (data["target_db"] / 10) * (1 - 1e-9)).sum(1)


def at_each_rank(data: Data, find: Callable[[int], tuple[Any, Any]]) -> list[np.ndarray]:
    if "ranks" not in data:
        return [np.asarray(x) for x in find(int(data["rank"]))]
    return [np.stack(x, 1) for x in zip(*map(find, data["ranks"].tolist()), strict=True)]


def admission(data: Data, seconds: float) -> Found:
    def find(rank: int) -> tuple[Any, Any]:
        result = tim.admit(data["mask"], rank, time_limit=seconds)
        return served(result, data["mask"]), result.upper_bound.numpy()

    reached, bound = at_each_rank(data, find)
    return Found(reached, bound)


def upper_bound(data: Data, seconds: float) -> Found:
    found = admission(data, seconds)
    return Found(-found.bound, -found.reached, sign=-1)


def coloring(data: Data, seconds: float) -> Found:
    masks = data["mask"]
    is_proved = np.broadcast_to(data.get("coloring_proved", True), len(masks))

    def find(rank: int) -> tuple[Any, Any]:
        bounds = [
            most_colored(x, rank) if ok else np.inf for x, ok in zip(masks, is_proved, strict=True)
        ]
        return served(tim.admit(masks, rank, "coloring", time_limit=seconds), masks), bounds

    reached, bound = at_each_rank(data, find)
    return Found(reached, bound, np.isfinite(bound))


def min_rank(data: Data, seconds: float) -> Found:
    result, users = tim.min_rank(data["mask"]), data["mask"].shape[-1]
    ranks = np.where(served(result, data["mask"]) == users, result.rank, np.inf)
    return Found(-ranks, -result.lower_bound.numpy(), is_claimed_best=True, sign=-1)


def thresholded(data: Data, seconds: float) -> Found:
    networks = (tim.Topology.from_gains(data["gains_db"], margin_db=x) for x in _MARGINS_DB)
    return Found(np.max([at_target(tim.admit(x, int(data["rank"])), data) for x in networks], 0))


def at_sinr(method: str) -> Callable[[Data, float], Found]:
    def find(data: Data, seconds: float) -> Found:
        channel = tim.Channel(10 ** (data["gains_db"] / 10), data["snr_db"])
        problem = channel, int(data["rank"]), data["target_db"], method
        return Found(at_target(tim.admit_at_sinr(*problem, time_limit=seconds), data))

    return find


def frame_length(data: Data, seconds: float) -> Found:
    snr, target = 10 ** ((data["gains_db"] + data["snr_db"]) / 10), 10 ** (data["target_db"] / 10)
    channel = tim.Channel(snr, 0)
    frame = tim.shortest_frame(channel, data["target_db"], data["demands"], time_limit=seconds)
    power = frame.power.numpy()
    signal = snr.diagonal(0, 1, 2)[:, None] * power
    interference = power @ (snr * (1 - np.eye(channel.users))).transpose(0, 2, 1)
    slots = ((signal >= target * (1 + interference) * (1 - 1e-9)) & (power <= 1)).sum(1)
    lengths = np.where((slots >= data["demands"]).all(1), frame.length, np.inf)
    return Found(-lengths, -frame.lower_bound.numpy(), sign=-1)


def frame_bound(data: Data, seconds: float) -> Found:
    found = frame_length(data, seconds)
    return Found(-found.bound, -found.reached)


def with_streams(min_gain: float, is_proved: str | None) -> Callable[[Data, float], Found]:
    """A `min_gain` of 1 allows only slots. `is_proved` names the flags, where not all are."""

    def find(data: Data, seconds: float) -> Found:
        given: Any = {name: data[name] for name in ("streams", "holds", "antennas") if name in data}
        result = tim.admit_streams(data["mask"], int(data["rank"]), min_gain=min_gain, **given)
        reached = (result.count * result.verified).numpy()
        if is_proved is None:
            return Found(reached, result.upper_bound.numpy(), is_claimed_best=True)
        return Found(reached, np.where(data[is_proved], data["slots"], np.inf), data[is_proved])

    return find


# By the input that a file has, and then by the name of the answer.
CHECKS: dict[str, dict[str, Callable[[Data, float], Found]]] = {
    "slots_proved": {"optimum": with_streams(0.01, None), "slots": with_streams(1, "slots_proved")},
    "mask": {
        "optimum": lambda *given: admission(*given)._replace(is_claimed_best=True),
        "best_known": admission,
        "upper_bound": upper_bound,
        "everyone": admission,
        "coloring": coloring,
        "min_rank": min_rank,
    },
    "demands": {"first_fit": frame_length, "best_known": frame_length, "lower_bound": frame_bound},
    "gains_db": {
        "thresholded": thresholded,
        "slots": at_sinr("slots"),
        "best_known": at_sinr("auto"),
    },
}


def outcomes(stored: np.ndarray, found: Found) -> dict[str, int]:
    stored = found.sign * stored.astype(float)
    is_beaten, is_met = found.reached > stored, found.reached == stored
    is_wrong = (stored > found.bound) | (is_beaten & found.is_claimed_best)
    is_reproduced = is_met & ((found.bound == stored) | np.logical_not(found.is_claimed_best))
    is_beaten &= ~is_wrong
    kinds = is_reproduced, is_beaten, ~(is_reproduced | is_beaten | is_wrong), is_wrong
    names = "reproduced", "beaten", "not reproduced", "wrong"
    return {name: int(kind.sum()) for name, kind in zip(names, kinds, strict=True)}


def check(path: Path, seconds: float) -> dict[str, dict[str, int] | None]:
    """For each stored answer, how many of its values fare how; None if there is no check."""
    data = dict(np.load(path))
    if path.stem.startswith("planted"):  # its answer is that everyone fits
        data["everyone"] = np.full(len(data["mask"]), data["mask"].shape[-1])
    answers = [name for name in data if name not in _INPUTS]
    if "demands" in data:  # its gains are in another file
        data = dict(np.load(path.with_stem(path.stem.replace("frame", "sinr")))) | data
    if "gains_db" in data:  # least powers leave no room for the rounding of float32
        data["gains_db"] = data["gains_db"].astype(float)
    checks = next((checks for name, checks in CHECKS.items() if name in data), {})
    return {
        name: outcomes(data[name], checks[name](data, seconds)) if name in checks else None
        for name in answers
    }


def main(argv: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="*", type=Path, default=sorted(REFERENCE.glob("*.npz")))
    parser.add_argument("--time-limit", type=float, default=10, help="seconds per network (10)")
    options, wrong = parser.parse_args(argv), 0
    for path in options.files:
        for name, counts in check(path, options.time_limit).items():
            words = [f"{count:,} {kind}" for kind, count in (counts or {}).items() if count]
            print(f"{path.stem}, {name}: {', '.join(words) or 'no check for it'}", flush=True)
            wrong += counts["wrong"] if counts else 0
    return 1 if wrong else 0


if __name__ == "__main__":
    sys.exit(main())
