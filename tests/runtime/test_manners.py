"""Life in someone else's process."""

import gzip
import random
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import openpyxl
import pytest
import torch
from support import python
from torch.utils.data import DataLoader

import torch_tim as tim
from torch_tim._base.limits import LIMITS
from torch_tim._base.threads import in_parallel


def solve(seed):
    batch = tim.collate([tim.Topology.random(k, 4 * k, seed=seed) for k in (8, 8, 9, 24)])
    return torch.cat([tim.admit(batch, 3, x, effort=0.3).precoders for x in ("auto", "paper")])


@pytest.mark.parametrize("context", ["fork", "spawn"])
def test_dataloader_workers_after_the_parent_has_used_the_kernels(context):
    dataset = tim.TopologyDataset(solve, 4)
    expected = [dataset[i] for i in range(4)]
    loader = DataLoader(dataset, None, num_workers=2, multiprocessing_context=context, timeout=200)
    torch.testing.assert_close(list(loader), expected, rtol=0, atol=0)


def test_concurrent_threads():
    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(solve, range(8)))
    torch.testing.assert_close(together, [solve(seed) for seed in range(8)], rtol=0, atol=0)


def test_torchs_thread_count_is_honoured(threads):
    for count in (1, 3):
        threads(count)
        seen, barrier = set(), threading.Barrier(count)

        def task(_, seen=seen, barrier=barrier):
            seen.add(threading.get_ident())
            barrier.wait(60)

        in_parallel(task, 6, lambda: None)
        assert len(seen) == count


def test_global_random_state_is_left_alone_and_nothing_is_printed(capfd):
    def states():
        return torch.get_rng_state().tolist(), np.random.get_state()[1].tolist(), random.getstate()

    before = states()
    solve(0)
    tim.admit(tim.Topology.random(4, 8, seed=0), 2, "paper", backend="torch")
    assert states() == before
    assert capfd.readouterr() == ("", "")


def test_a_progress_bar_when_asked(capfd):
    tim.admit(tim.Topology.random(60, 500), 3, time_limit=2, progress=True)
    assert "admitting" in capfd.readouterr().err


@pytest.mark.parametrize(
    "call",
    [
        "tim.admit(network, 3, time_limit=1e4)",
        "tim.admit(network, 3, effort=1e6)",
        "tim.admit(network, 3, 'paper', effort=1e6)",
        "tim.admit(network, 3, 'gradient', effort=1e6)",
        "tim.admit(city, 4, effort=100)",
        "tim.admit(city, 4, start=torch.randn(100_000, 4), effort=0)",
        "tim.admit_at_sinr(channel, 3, 15, effort=1e6)",
        "tim.maximize_rate(channel, time_limit=1e4)",
        "tim.admit_at_sinr(sampled, 3, 15, outage=0.1, time_limit=1e4)",
        "tim.shortest_frame(crowd, 15, time_limit=1e4)",
        "tim.admit_streams(network, 3, 2, antennas=2, effort=1e6)",
        "tim.index_code(torch.eye(60), knows, effort=1e6)",
    ],
)
def test_ctrl_c_stops_endless_work(call):
    code = f"""if True:
        import signal, threading, torch, torch_tim as tim
        signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
        network = tim.Topology.random(300, 3000, seed=0)
        for method in ("auto", "paper"):
            tim.admit(tim.Topology.random(30, 200, seed=0), 3, method, time_limit=0.1)
        channel = tim.Channel(tim.d2d_layout(60, seed=0).gains, 115)
        tim.admit_at_sinr(channel, 3, 15, effort=0.01), tim.maximize_rate(channel)
        sampled = tim.Channel.from_samples(channel.gains * torch.rand(40, 60, 60), 115)
        tim.admit_at_sinr(sampled, 3, 15, outage=0.1, effort=0.01)
        crowd = tim.Channel(tim.d2d_layout(300, seed=0).gains, 115)
        tim.shortest_frame(crowd, 15, effort=0.01)
        tim.admit_streams(tim.Topology.random(8, 45), 3, 2, antennas=2, effort=0.01)
        tim.admit(city := tim.Topology.random(50_000, 300_000, seed=0), 4, effort=0.01)
        tim.admit(network, 3, start=torch.randn(600, 3), effort=0, time_limit=0.1)
        knows = torch.rand(60, 60).fill_diagonal_(0) > 0.5
        tim.index_code(torch.eye(60), knows, effort=0.01)
        threading.Timer(0.5, lambda: print(flush=True)).start()
        try:
            {call}
        except KeyboardInterrupt:
            for thread in set(threading.enumerate()) - {{threading.current_thread()}}:
                thread.join()
            print("stopped")
    """
    with subprocess.Popen([sys.executable, "-c", code], stdout=subprocess.PIPE, text=True) as child:
        try:
            child.stdout.readline()
            child.send_signal(signal.SIGINT)
            assert child.communicate(timeout=60)[0] == "stopped\n"
        finally:
            child.kill()


def test_each_limit_refuses_under_a_cap_on_memory(tmp_path):
    with open(tmp_path / "huge.csv", "wb") as sparse_file:
        sparse_file.truncate(2**32)
    with open(tmp_path / "long.json", "wb") as sparse_file:
        sparse_file.write(b"{" + b'"a": 1,\n' * 2**21)
        sparse_file.truncate(2**29)
    with open(tmp_path / "square.npy", "wb") as sparse_file:
        header = {"descr": "|b1", "fortran_order": False, "shape": (33_000, 33_000)}
        np.lib.format.write_array_header_1_0(sparse_file, header)
        sparse_file.truncate(33_001**2)
    (tmp_path / "bomb.gz").write_bytes(gzip.compress(b"1 2\n" * 2**22) * 129)
    (tmp_path / "many.gr").write_text("p td 100 1000000000\n1 2\n")
    (tmp_path / "many.net").write_text("*Vertices 9000000\n")
    book = openpyxl.Workbook()
    book.active.cell(1, 16_000, 1)
    for _ in range(2100):
        book.active.append([1])
    book.save(tmp_path / "wide.xlsx")
    cases = {
        "users": "tim.Topology.from_edges([[0], [1]], 10**9)",
        "links": "tim.Topology.random(10**6, 10**10)",
        "rank": "tim.admit(small, 10**6)",
        "batch size": "tim.Topology.random(8, 45, batch=10**8)",
        "users in a batch": "tim.LowRankFactors(10**6, 2, batch=10**5)",
        "entries in a dense matrix": "wide.mask",
        "entries in the precoders": "tim.admit(wide, 1000)",
        "users in an exhaustive search": "tim.admit(wide, 2, 'exhaustive')",
        "numbers in a gradient step": "tim.admit(torch.ones(900, 900), 300, 'gradient')",
        "effort": "tim.admit(small, 2, effort=1e9)",
        "users in a layout": "tim.d2d_layout(10**6)",
        "pairs within reach in a layout": "tim.d2d_layout(200_000, margin_db=200, sparse=True)",
        "users in a channel": "tim.Channel(torch.ones(1).expand(10**5, 10**5), 0)",
        "edges in a sparse channel": "tim.link_layout(10**7, side=10**6, neighbours=32)",
        "bands": "tim.Channel([[1.0]], 0, bands=10**9)",
        "gains on all bands of a rate search": (
            "tim.maximize_rate(tim.Channel(torch.eye(999), 0, bands=999))"
        ),
        "power levels": "tim.maximize_rate(None, levels_db=np.linspace(-9, 0, 9999))",
        "samples in a channel": "tim.Channel.from_samples(torch.ones(1).expand(10**7, 1, 1), 0)",
        "sampled gains": "tim.Channel.from_samples(torch.ones(1).expand(10**5, 99, 99), 0)",
        "slots in a frame": "tim.shortest_frame(tim.Channel([[1.0]], 9), 5, 10**9)",
        "streams in a network": "tim.admit_streams(small, 2, 10**9)",
        "wants in an index code": "tim.index_code(torch.eye(5000), torch.zeros(5000, 5000))",
        "receivers times messages": "tim.index_code(torch.ones(1).expand(10**5, 10**5), None)",
        "antennas": "tim.symmetric_dof(small, antennas=10**9)",
        "bytes of text other than an edge list": "tim.load_topology('long.json')",
        "cells in a sheet": "tim.load_topology('wide.xlsx')",
        "users and links in a Pajek file": "tim.load_topology('many.net')",
        "bytes in a file": "tim.load_topology('huge.csv')",
    }
    assert cases.keys() == LIMITS.keys()
    more = [
        ("entries in a dense matrix", "tim.load_topology('square.npy')"),
        ("bytes in a file", "tim.load_topology('bomb.gz')"),
        ("links", "tim.load_topology('many.gr')"),
        ("links", "small.split(10**4)"),
        ("batch size", "tim.admit(small, 2, weights=torch.ones(8).expand(10**9, 8))"),
        ("entries in a dense matrix", "tim.Topology(np.broadcast_to(False, (10**5, 10**5)))"),
        ("entries in a dense matrix", "tim.Topology(torch.zeros(1).expand(10**5, 10**5))"),
        (
            "entries in a dense matrix",
            "tim.Topology.from_gains(torch.zeros(1).expand(10**5, 10**5), 0)",
        ),
    ]
    code = f"""
        import os, resource, numpy as np, pytest, torch, torch_tim as tim
        small, wide = tim.Topology.random(8, 45), tim.Topology.from_edges([[0], [1]], 10**6)
        tim.admit, tim.load_topology, tim.LowRankFactors, tim.Channel, tim.shortest_frame
        tim.admit_streams, tim.symmetric_dof
        used = int(open("/proc/self/statm").read().split()[0]) * os.sysconf("SC_PAGE_SIZE")
        resource.setrlimit(resource.RLIMIT_AS, (used + 2**29,) * 2)
        for name, call in {[*cases.items(), *more]}:
            with pytest.raises(ValueError, match=name + ": .* past the limit"):
                eval(call)
    """
    python(code, cwd=tmp_path)


@pytest.mark.parametrize("entry", ["command", "python"])
def test_ctrl_c_inside_highs_never_aborts(entry, tmp_path):
    np.save(tmp_path / "net.npy", tim.Topology.random(400, 1400, seed=3).mask.numpy())
    calls = {
        "command": "sys.argv[1:] = 'admit net.npy --rank 1 --time-limit 3'.split(); program()",
        "python": "tim.admit(tim.load_topology('net.npy'), 1, time_limit=3)",
    }
    code = f"""if True:
        import atexit, os, signal, sys, threading, scipy.optimize, torch_tim as tim
        from torch_tim._cli.main import program
        signal.signal(signal.SIGINT, signal.default_int_handler)
        solve, inside = scipy.optimize.milp, []
        def interrupted(*args, **keywords):
            inside.append(True)
            os.kill(os.getpid(), signal.SIGINT)
            try:
                return solve(*args, **keywords)
            finally:
                inside.pop()
        scipy.optimize.milp = interrupted
        atexit.register(lambda: inside and os.abort())  # as HiGHS may, if it outlives Python
        {calls[entry]}
    """
    done = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, capture_output=True)
    assert done.returncode == {"command": 130, "python": -signal.SIGINT}[entry], done.stderr
