"""Store a sample of all that a user can keep, and list every public name, argument and flag.

Run it at a release, with a new folder under `tests/data/releases`. The tests open every folder
there with today's code, so they hold each later release to this one.
"""

import argparse
import inspect
import json
import re
import subprocess
import sys
from functools import partial
from pathlib import Path
from typing import Any

import geoopt
import torch

import torch_tim as tim

SWEEP: dict[str, Any] = {"ranks": [2, 3], "methods": ["coloring"], "trials": 6, "chunk_size": 3}
CHANNEL_SWEEP: dict[str, Any] = {
    "sources": "d2d",
    "users": 5,
    "ranks": 2,
    "methods": ["slots", "max-rate"],
    "snr_db": 110,
    "target_db": 15,
    "trials": 4,
    "chunk_size": 2,
}
SWEEPS = {
    "sweep": SWEEP,
    "channel_sweep": CHANNEL_SWEEP,
    "fading_sweep": CHANNEL_SWEEP
    | {"methods": ["slots", "shortest-frame"], "fading": "rayleigh", "outage": 0.1},
    "bands_sweep": CHANNEL_SWEEP | {"bands": 2, "levels_db": [0, -10]},
    "streams_sweep": SWEEP
    | {"users": 5, "links": 9, "methods": ["admit-streams:streams=2", "symmetric-dof"]},
}
RESULTS: tuple[str, ...] = ("admission", "min_rank", "allocation", "allocations", "best_rate")
RESULTS += ("reliable", "on_samples", "floors", "fairest", "frame", "survey_frame")
RESULTS += ("streams", "symmetric", "sparse_rate", "proved", "proved_frame")
CODES = "code", "weighted_code"
STATEFUL: tuple[str, ...] = ("factors", "optimizer", "layer", "scheduler", "channel_layer")
STATEFUL += ("channel_scheduler", "phases", "phase_optimizer", "fading_layer", "fading_scheduler")
STATEFUL += ("floor_scheduler",)
# The version that first had each sample that 0.1 had not.
SINCE = dict.fromkeys((*RESULTS[2:5], "channel_sweep"), "0.2.0")
SINCE |= dict.fromkeys((*RESULTS[5:13], "fading_sweep", "streams_sweep"), "0.3.0")
SINCE |= dict.fromkeys((*RESULTS[13:], *CODES, "bands_sweep"), "0.4.0")
_PROTOCOLS = ("__init__", "__len__", "__getitem__", "__iter__")


def parameters(function: Any) -> list[list[str | None]]:
    return [
        [x.name, x.kind.name, None if x.default is x.empty else repr(x.default)]
        for x in inspect.signature(function).parameters.values()
    ]


def public() -> dict[str, Any]:
    """The functions and classes."""
    found = {name: getattr(tim, name) for name in tim.__all__ if name != "baselines"}
    return found | {f"baselines.{x}": getattr(tim.baselines, x) for x in tim.baselines.__all__}


def names() -> dict[str, Any]:
    """The parameters of each public function and method, and None for any other attribute."""
    found: dict[str, Any] = {}
    for name, item in public().items():
        found[name] = None if inspect.isclass(item) else parameters(item)
        for owner in item.__mro__[::-1] if inspect.isclass(item) else ():
            for key in vars(owner) if owner.__module__.startswith("torch_tim") else ():
                if not key.startswith("_") or key in _PROTOCOLS:
                    member = getattr(item, key)
                    is_method = inspect.isfunction(member) or inspect.ismethod(member)
                    found[f"{name}.{key}"] = parameters(member) if is_method else None
    return found


def flags() -> dict[str, list[str]]:
    def usage(*command: str) -> str:
        program = [sys.executable, "-m", "torch_tim", *command, "--help"]
        return subprocess.check_output(program, text=True)

    def listed(text: str) -> list[str]:
        entries = re.findall(r"^  (-.*?)(?:  |$)", text, re.MULTILINE)
        return sorted(re.findall(r"--[a-z-]+", " ".join(entries)))

    commands = ["", *re.findall(r"^    ([a-z][a-z-]+)", usage(), re.MULTILINE)]
    return {command: listed(usage(*command.split())) for command in commands}


def objects() -> dict[str, Any]:
    """One of each kind, with every optional part filled in and the stateful ones under way."""
    ring = tim.Topology([[0, 0, 1], [1, 0, 0], [0, 1, 0]], "abc", [[0, 0], [1, 0], [0, 1]])
    padded = tim.collate([ring, tim.Topology.random(6, 18, seed=0)])
    admission = tim.admit(padded, 2, weights=torch.arange(1.0, 7.0))
    factors, objective = tim.LowRankFactors(6, 2, 2, seed=0), tim.AdmissionObjective(0.4, 0.02, 0.1)
    optimizer = tim.RiemannianTrustRegion(factors.parameters(), tolerance=1e-9, max_radius=20)
    for _ in range(3):
        optimizer.step(lambda: objective(factors(), padded))
    layer = tim.AdmissionLayer(2, sigma=0.7, samples=8, seed=5, min_gain=0.2, effort=0.5)
    layer(torch.ones(2, 6, requires_grad=True), padded)
    scheduler = tim.ProportionalFairScheduler(padded, 2, "coloring", horizon=50)
    for _ in range(7):
        scheduler.step()
    stream = tim.TopologyStream(partial(tim.d2d_layout, 4), size=2, seed=3)
    stream.set_epoch(2)
    survey = -60 - 5 * torch.arange(16.0).view(4, 4)
    channel = tim.Channel.from_nodes(survey, ["ab", "bc", "dc"], 130, "abcd")
    layout = tim.d2d_layout(5, seed=0)
    placed = tim.Channel(layout.gains, 110, "vwxyz", layout.receivers)
    channels = tim.collate(
        [tim.Channel(channel.gains.double(), 125, "pqr", ring.positions), placed]
    )
    channel_layer = tim.AdmissionLayer(2, seed=1, target_db=[9, 8, 7, 6, 5], power_control=False)
    channel_scheduler = tim.ProportionalFairScheduler(channels, horizon=30, gap_db=2)
    for _ in range(4):
        channel_scheduler.step()
    return {
        **_moving_gains(layout.gains, survey),
        **_complex_points(),
        **_radios_and_codes(layout.gains),
        "floors": tim.maximize_rate(placed, min_rate=0.5),
        "fairest": tim.maximize_min_sinr(channels),
        "streams": tim.admit_streams(padded, 3, streams=2, antennas=2),
        "symmetric": tim.symmetric_dof(ring, holds=torch.ones(3, 3)),
        "channels": channels,
        "allocations": tim.admit_at_sinr(channels, 2, torch.linspace(5, 25, 5), "slots"),
        "best_rate": tim.maximize_rate(channels, torch.arange(1.0, 6.0), gap_db=3),
        "rate_loss": tim.SumRateLoss(1.5),
        "channel_layer": channel_layer,
        "channel_scheduler": channel_scheduler,
        "channel": channel,
        "allocation": tim.admit_at_sinr(channel, 2, 3.0, weights=[1, 2, 3]),
        "ring": ring,
        "padded": padded,
        "admission": admission,
        "min_rank": tim.min_rank(padded),
        "verification": tim.verify(padded, admission.precoders, admission.decoders),
        "layout": tim.d2d_layout(5, batch=2, seed=0),
        "manifold": tim.FixedRankQuotient(5, 4, 2),
        "factors": factors,
        "optimizer": optimizer,
        "status": tim.Status.AT_PRECISION,
        "objective": objective,
        "completion": tim.LRMCLoss(0.1),
        "layer": layer,
        "scheduler": scheduler,
        "dataset": tim.TopologyDataset(partial(tim.Topology.random, 5, 9), size=3, seed=1),
        "stream": stream,
        "names": public(),
    }


def _moving_gains(gains: torch.Tensor, survey: torch.Tensor) -> dict[str, Any]:
    fading = tim.Channel(gains, 110, fading="rayleigh", power_db=torch.arange(5.0))
    samples = survey + 3 * torch.arange(30 * 16.0).sin().view(30, 4, 4)
    levels: dict[str, Any] = {"power_db": [0, 1, 2, 3], "noise_db": [3, 0, 1, 0]}
    surveyed = tim.Channel.from_nodes(
        samples, ["ab", "bc", "dc"], 130, "abcd", samples=True, **levels
    )
    layer = tim.AdmissionLayer(2, seed=2, target_db=10, outage=0.1, boost=False)
    layer(torch.ones(5, requires_grad=True), fading)
    scheduler = tim.ProportionalFairScheduler(fading, horizon=20)
    for _ in range(3):
        scheduler.step()
    return {
        "fading": fading,
        "surveyed": surveyed,
        "reliable": tim.admit_at_sinr(fading, 2, 10, outage=0.1, boost=False),
        "on_samples": tim.admit_at_sinr(surveyed, 2, 3.0, outage=0.1),
        "frame": tim.shortest_frame(fading, 10, demands=2, outage=0.1),
        "survey_frame": tim.shortest_frame(surveyed, 3.0, demands=[1, 2, 1], outage=0.1),
        "fading_layer": layer,
        "fading_scheduler": scheduler,
    }


def _radios_and_codes(gains: torch.Tensor) -> dict[str, Any]:
    fades = 1 + torch.arange(80 * 2 * 25.0).sin().view(80, 2, 5, 5) / 3
    banded = tim.Channel.from_bands(gains * fades, 110, "vwxyz", samples=True)
    sparse = tim.Channel(gains, 110, conflicts=torch.eye(5).roll(1, 1), bands=2).sparse(2)
    terms: dict[str, Any] = {"outage": 0.2, "levels_db": [-1, -9], "confidence": 0.9}
    scheduler = tim.ProportionalFairScheduler(sparse, horizon=20, min_rate=1)
    for _ in range(3):
        scheduler.step()
    wants, knows = torch.eye(5), torch.eye(5).roll(1, 1)
    return {
        "banded": banded,
        "sparse": sparse,
        "edges": sparse.edges,
        "sparse_rate": tim.maximize_rate(sparse),
        "proved": tim.admit_at_sinr(banded, 1, 10, **terms),
        "proved_frame": tim.shortest_frame(banded, 10, 2, **terms),
        "floor_scheduler": scheduler,
        "alignment": tim.AlignmentLoss(),
        "code": tim.index_code(wants, knows),
        "weighted_code": tim.index_code(
            wants, knows, 2, torch.arange(25.0).view(5, 5), field="real"
        ),
    }


def _lost_power(phases: torch.Tensor) -> torch.Tensor:
    return -(torch.tensor([1j, -2, 3 + 4j, 1 - 1j]) * phases).sum().abs().square()


def _complex_points() -> dict[str, Any]:
    circle, start = tim.ComplexCircle(), torch.ones(4, dtype=torch.complex128)
    phases = torch.nn.ParameterList([geoopt.ManifoldParameter(start.clone(), circle)])
    optimizer = tim.RiemannianTrustRegion(phases.parameters())
    for _ in range(2):
        optimizer.step(lambda: _lost_power(phases[0]))
    return {
        "circle": circle,
        "stiefel": tim.ComplexStiefel(),
        "phases": phases,
        "phase_optimizer": optimizer,
        "solution": tim.minimize(_lost_power, start, circle),
    }


def contents(item: Any, names: tuple[str, ...] = ()) -> Any:
    """An object's public attributes, as tensors and plain values that load without the package."""
    if isinstance(item, tim.Topology):
        names = ("mask", "labels", "present", "positions")
    elif isinstance(item, tim.Channel):
        names = ("gains", "snr_db", "conflicts", "labels", "present", "positions")
        names += ("fading", "samples", "power_db", "noise_db", "bands", "is_sparse")
    elif isinstance(item, tim.Admission | tim.MinRank | tim.Allocation):
        names = (*vars(item), "topology")
    elif isinstance(item, tim.Frame | tim.StreamAdmission | tim.SymmetricDof | tim.IndexCode):
        names = tuple(vars(item))
    elif isinstance(item, tuple):
        names = getattr(item, "_fields", ())
    return {name: contents(getattr(item, name)) for name in names} if names else item


def behaviour(kept: dict[str, Any]) -> dict[str, Any]:
    """What the objects hold, and what they do next."""
    names: tuple[str, ...] = ("ring", "padded", "admission", "min_rank", "verification", "layout")
    facts = {name: contents(kept[name]) for name in names}
    factors, optimizer, padded = kept["factors"], kept["optimizer"], kept["padded"]
    facts["optimizer"] = contents(optimizer, ("status", "loss", "gradient_norm"))
    facts["completion"] = kept["completion"](factors(), padded).detach()
    for _ in range(2):
        optimizer.step(lambda: kept["objective"](factors(), padded))
    U, V = factors.manifold.unpack_tensor(factors().detach())
    facts["X"] = U @ V.mT
    weights = torch.linspace(1, 2, 12).view(2, 6).requires_grad_()
    (kept["layer"](weights, padded) * torch.arange(6)).sum().backward()
    facts["gradient"] = weights.grad
    facts["frames"] = [kept["scheduler"].step().count for _ in range(3)]
    facts["throughput"] = kept["scheduler"].throughput
    facts["draws"] = [contents(x) for x in (kept["dataset"][2], *kept["stream"])]
    facts["shown"] = [repr(kept[name]) for name in ("manifold", "status", "layer", "objective")]
    facts |= _on_channels(kept) if "channel" in kept else {}
    facts |= _since_fading(kept) if "fading" in kept else {}
    return facts | (_since_bands(kept) if "banded" in kept else {})


def _on_channels(kept: dict[str, Any]) -> dict[str, Any]:
    names = ("channel", "channels", "allocation", "allocations", "best_rate")
    facts, channels = {name: contents(kept[name]) for name in names}, kept["channels"]
    facts["rate_loss"] = kept["rate_loss"](torch.linspace(0, 1, 10).view(5, 2), channels)
    facts["decision"] = kept["channel_layer"](torch.linspace(1, 2, 5), channels)
    facts["bit_rates"] = kept["channel_scheduler"].throughput
    facts["next_frame"] = kept["channel_scheduler"].step().verified
    return facts


def _since_fading(kept: dict[str, Any]) -> dict[str, Any]:
    facts = {
        name: contents(kept[name]) for name in (*RESULTS[5:13], "fading", "surveyed", "solution")
    }
    facts["manifolds"] = [repr(kept[name]) for name in ("circle", "stiefel")]
    kept["phase_optimizer"].step(lambda: _lost_power(kept["phases"][0]))
    facts["next_phases"] = kept["phases"][0].detach().clone()
    facts["reliable_decision"] = kept["fading_layer"](torch.linspace(1, 2, 5), kept["fading"])
    facts["expected_rates"] = kept["fading_scheduler"].throughput
    facts["next_fading_frame"] = kept["fading_scheduler"].step().verified
    return facts


def _since_bands(kept: dict[str, Any]) -> dict[str, Any]:
    names = (*RESULTS[13:], *CODES, "banded", "sparse", "edges")
    facts = {name: contents(kept[name]) for name in names}
    facts["alignment"] = kept["alignment"](torch.linspace(0, 1, 12).view(6, 2), kept["ring"])
    facts["shortfall"] = kept["floor_scheduler"].shortfall
    facts["next_floor_frame"] = kept["floor_scheduler"].step().verified
    return facts


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args(argv).folder
    folder.mkdir(parents=True)
    listed = [f"{json.dumps(key)}: {json.dumps(value)}" for key, value in names().items()]
    (folder / "names.json").write_text("{\n" + ",\n".join(listed) + "\n}\n")
    (folder / "flags.json").write_text(json.dumps(flags()) + "\n")

    kept = objects()
    torch.save(kept, folder / "objects.pt")
    torch.save({name: kept[name].state_dict() for name in STATEFUL}, folder / "state_dicts.pt")
    for name in RESULTS:
        for suffix in ("npz", "json", "mat", "csv"):
            kept[name].save(folder / f"{name}.{suffix}")
    for name in CODES:
        kept[name].save(folder / f"{name}.npz")
    torch.save(behaviour(kept), folder / "behaviour.pt")

    for name, settings in SWEEPS.items():
        tim.sweep(folder / name, **settings)
        (folder / name / "results.csv").rename(folder / f"finished_{name}.csv")
        for chunk in sorted((folder / name / "chunks").iterdir())[2:]:
            chunk.unlink()


if __name__ == "__main__":
    main()
