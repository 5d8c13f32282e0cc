import csv
import os
import shutil
import signal
import socket
import subprocess
import sys
import time

import numpy as np
import pytest
from distributed import Client, LocalCluster
from support import CLI, DATA

import torch_tim as tim
from torch_tim._cli.main import main
from torch_tim._experiments.folder import SweepFolder

GRID = {"ranks": [2, 3, 4], "methods": ["auto", "paper"], "trials": 120, "chunk_size": 10}
FLAGS = "--ranks 2 3 4 --methods auto paper --trials 120 --chunk-size 10"
LOCAL = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}


def untimed(folder):
    with open(folder / "results.csv") as stream:
        return [row[:-1] for row in csv.reader(stream)]


def chunks(folder):
    return {path.name: path.read_bytes() for path in folder.glob("chunks/*.json")}


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    folder = tmp_path_factory.mktemp("unbroken")
    assert len(tim.sweep(folder, **GRID)) == 3 * 2 * 120
    return untimed(folder)


def test_generators_files_and_method_options(tmp_path):
    stack = DATA / "inputs" / "stack_v7.mat"
    methods = ["coloring", "paper:check=residual,lam=0.1,rank=3"]
    grid = {
        "sources": ["random", "d2d", "cellular", "wyner", stack],
        "users": [5, 7],
        "links": [6, 9],
    }
    table = tim.sweep(tmp_path / "a", ranks=[1, 2], methods=methods, trials=3, chunk_size=2, **grid)
    assert len(table) == (4 + 2 + 2 + 2 + 1) * 3 * 3
    key = ("stack_v7.mat", 2)
    counts = [row["count"] for row in table if (row["source"], row["rank"]) == key]
    assert counts == tim.admit(tim.load_topology(stack), 2, "coloring").count.tolist()
    tim.sweep(tmp_path / "b", ranks=[1, 2], methods=methods, trials=3, **grid)
    assert sorted(untimed(tmp_path / "a")) == sorted(untimed(tmp_path / "b"))


def test_a_killed_sweep_resumes(tmp_path, unbroken):
    with subprocess.Popen([*CLI, "sweep", "--output", tmp_path, *FLAGS.split()]) as child:
        while len(chunks(tmp_path)) < 5 and child.poll() is None:
            time.sleep(0.002)
        child.kill()
    kept = chunks(tmp_path)
    assert 5 <= len(kept) < 72
    tim.sweep(tmp_path, **GRID)
    assert untimed(tmp_path) == unbroken and kept.items() <= chunks(tmp_path).items()


def test_a_dask_cluster_that_loses_a_worker(tmp_path, unbroken, monkeypatch):
    with LocalCluster(n_workers=2, **LOCAL) as cluster, Client(cluster) as client:
        victim, write, written = min(client.run(os.getpid).values()), SweepFolder.write, []

        def write_then_kill(folder, index, rows):
            write(folder, index, rows)
            written.append(index)
            if len(written) == 5:
                os.kill(victim, signal.SIGKILL)

        monkeypatch.setattr(SweepFolder, "write", write_then_kill)
        tim.sweep(tmp_path / "address", cluster=cluster.scheduler_address, **GRID)
        assert victim not in client.run(os.getpid).values()
        assert len(tim.sweep(tmp_path / "client", ranks=2, trials=3, cluster=client)) == 3
    assert untimed(tmp_path / "address") == unbroken


def test_a_worker_with_another_version_is_refused(tmp_path):
    def pretend():
        import torch_tim

        torch_tim.__version__ = "0.1.0"

    with LocalCluster(n_workers=1, **LOCAL) as cluster, Client(cluster) as client:
        client.run(pretend)
        with pytest.raises(ValueError, match=r"a worker has torch_tim 0\.1\.0"):
            tim.sweep(tmp_path, ranks=2, trials=3, cluster=client)
    assert not chunks(tmp_path)


def test_a_dying_scheduler_is_one_line_and_keeps_the_finished_chunks(tmp_path, unbroken):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = str(probe.getsockname()[1])
    dask, address = [sys.executable, "-m", "dask"], f"tcp://127.0.0.1:{port}"
    dashboard = ["--no-dashboard", "--dashboard-address", "127.0.0.1:0", "--host", "127.0.0.1"]
    commands = [
        [*dask, "scheduler", "--port", port, *dashboard],
        [*dask, "worker", address, "--nthreads", "1", "--no-nanny", *dashboard],
        [*CLI, "sweep", "--output", tmp_path, "--scheduler", address, *FLAGS.split()],
    ]
    logs = (subprocess.DEVNULL, subprocess.DEVNULL, subprocess.PIPE)
    started = [
        subprocess.Popen(x, stderr=log, text=True) for x, log in zip(commands, logs, strict=True)
    ]
    scheduler, _, sweep = started
    try:
        while len(chunks(tmp_path)) < 3 and sweep.poll() is None:
            time.sleep(0.002)
        scheduler.kill()
        errors = [x for x in sweep.communicate(timeout=120)[1].splitlines() if "compiling" not in x]
    finally:
        for process in started:
            process.kill()
            process.wait()
    assert sweep.returncode == 2 and len(errors) == 1 and "lost the Dask" in errors[0], errors
    kept = chunks(tmp_path)
    tim.sweep(tmp_path, **GRID)
    assert untimed(tmp_path) == unbroken and kept.items() <= chunks(tmp_path).items()


def test_a_full_disk_keeps_the_finished_chunks(tmp_path, unbroken, monkeypatch):
    def fill_up(_):
        if len(chunks(tmp_path)) == 3:
            raise OSError(28, "No space left on device")

    with monkeypatch.context() as patch, pytest.raises(OSError, match=r"cannot write .*No space"):
        patch.setattr(os, "fsync", fill_up)
        tim.sweep(tmp_path, **GRID)
    assert len(list((tmp_path / "chunks").iterdir())) == 3
    (tmp_path / "chunks" / "000001.json").write_text("[{")
    tim.sweep(tmp_path, **GRID)
    assert untimed(tmp_path) == unbroken


def test_refusals_change_nothing(tmp_path):
    tim.sweep(tmp_path, ranks=2, trials=2)
    before = chunks(tmp_path)
    with pytest.raises(ValueError, match="seed 0, not 1"):
        tim.sweep(tmp_path, ranks=2, trials=2, seed=1)
    with pytest.raises(OSError, match="cannot write"):
        tim.sweep(tmp_path / "results.csv" / "inside", ranks=2)
    for bad in (
        {"methods": "auto:lam=1"},
        {"links": 99},
        {"sources": "nowhere"},
        {"methods": "exhaustive", "users": 30},
    ):
        with pytest.raises(ValueError):
            tim.sweep(tmp_path / "new", ranks=2, **bad)
    (tmp_path / "sweep.json").unlink()
    with pytest.raises(ValueError, match="unknown settings"):
        tim.sweep(tmp_path, ranks=2, trials=2)
    assert chunks(tmp_path) == before and not (tmp_path / "new").exists()


def test_a_folder_of_version_1_resumes(tmp_path):
    folder = shutil.copytree(DATA / "sweep_v1", tmp_path / "sweep")
    expected, first = untimed(folder), chunks(folder)["000000.json"]
    (folder / "chunks" / "000001.json").unlink()
    tim.sweep(folder, ranks=2, trials=4, chunk_size=2, methods="coloring")
    assert untimed(folder) == expected and chunks(folder)["000000.json"] == first


def test_reproduce_and_the_papers_claims(tmp_path):
    assert main(["reproduce", "--output", str(tmp_path), "--trials", "30"]) == 0
    means = {}
    for name in ("dof", "lambda"):
        assert (tmp_path / f"admitted_vs_{name}.png").stat().st_size > 20_000
        with open(tmp_path / f"admitted_vs_{name}.csv") as stream:
            means[name] = {
                (float(x[name]), x["series"]): float(x["mean"]) for x in csv.DictReader(stream)
            }
    at_four = {series: mean for (dof, series), mean in means["dof"].items() if dof == 0.25}
    assert (
        at_four["exhaustive search, residual test"]
        > at_four["proved bound"]
        == at_four["default method"]
    )
    for check in ("residual", "exact"):
        paper = at_four[f"paper's method, {check} test"]
        assert (
            at_four["orthogonal scheduling"] + 0.5
            < paper
            > at_four[f"exhaustive search, {check} test"] - 0.7
        )
        by_lambda = [
            mean for (_, x), mean in means["lambda"].items() if x == f"paper's method, {check} test"
        ]
        assert len(by_lambda) == 7 and max(by_lambda) - min(by_lambda) < 0.5


def test_a_sweep_over_gains(tmp_path):
    options = {"sources": ["link"], "users": [12], "trials": 3, "snr_db": 142, "target_db": 25}
    options |= {"ranks": [2], "methods": ["auto", "slots:power_control=0", "max-rate:gap_db=0"]}
    rows = tim.sweep(tmp_path, **options)
    auto, full, rate = ([x for x in rows if x["method"] == name] for name in options["methods"])
    for a, b, c in zip(auto, full, rate, strict=True):
        assert a["count"] >= b["count"] > 0 and c["sum_rate"] > a["sum_rate"] and a["verified"]
    assert tim.sweep(tmp_path, **options) == rows
    with pytest.raises(ValueError, match="target_db"):
        tim.sweep(tmp_path, **options | {"target_db": 20})


def test_a_sweep_with_an_outage(tmp_path):
    channel = tim.Channel(tim.d2d_layout(8, seed=0, density=900).gains, 110, fading="rayleigh")
    samples = channel.draw(40, seed=0).gains
    np.save(tmp_path / "stack.npy", 10 * samples.log10())
    options = {
        "ranks": 2,
        "snr_db": 110,
        "target_db": 8,
        "outage": 0.1,
        "methods": ["auto", "max-rate"],
    }
    for name, source, known, fading in (
        ("samples", tmp_path / "stack.npy", tim.Channel.from_samples(samples, 110), None),
        ("means", tim.Channel(channel.gains, 0), channel, "rayleigh"),
    ):
        first, second = tim.sweep(tmp_path / name, sources=source, fading=fading, **options)
        assert first["count"] == tim.admit_at_sinr(known, 2, 8, outage=0.1).count
        assert second["sum_rate"] == pytest.approx(tim.maximize_rate(known).sum_rate.item())
    assert (
        len(tim.sweep(tmp_path / "d2d", sources="d2d", trials=2, fading="rayleigh", **options)) == 4
    )
    with pytest.raises(ValueError, match="are fixed"):
        tim.sweep(tmp_path / "fixed", sources="d2d", **options)
