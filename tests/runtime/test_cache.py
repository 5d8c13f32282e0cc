"""The kernel cache and the compiler, each in a process of its own."""

import os
import shutil

import pytest
from support import ROOT, python

from torch_tim._runtime.cache import sources

PACKAGE = ROOT / "torch_tim"
ONE_KERNEL = """
import numpy as np
from torch_tim._runtime.adjacency import adjacency
assert adjacency(np.array([1, 0]), np.array([0, 1]), 2).others.tolist() == [1, 0]
print("cached" if adjacency.stats.cache_hits else "compiled")
"""


def run(cache, before="", **variables):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(cache), **variables}
    return python(before + ONE_KERNEL, env=environment).stdout.strip()


def flip_a_byte(data):
    return data[: len(data) // 2] + bytes([data[len(data) // 2] ^ 1]) + data[len(data) // 2 + 1 :]


@pytest.mark.parametrize(
    ("suffix", "damage"),
    [
        ("nbi", lambda x: x[:30]),
        ("nbi", lambda x: b""),
        ("nbc", lambda x: x[:999]),
        ("nbc", flip_a_byte),
    ],
)
def test_a_damaged_file_is_compiled_again_and_replaced(tmp_path, suffix, damage):
    assert run(tmp_path) == "compiled"
    (file,) = tmp_path.rglob(f"*.{suffix}")
    file.write_bytes(damage(file.read_bytes()))
    assert [run(tmp_path), run(tmp_path)] == ["compiled", "cached"]


def test_a_full_disk_only_costs_the_cache(tmp_path):
    full = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000))\n"
    assert [run(tmp_path, full), run(tmp_path), run(tmp_path)] == ["compiled", "compiled", "cached"]


def test_another_numba_or_processor_gets_its_own_short_folder(tmp_path):
    assert run(tmp_path) == run(tmp_path, NUMBA_CPU_NAME="generic") == "compiled"
    assert run(tmp_path, "import numba; numba.__version__ += '.1'\n") == "compiled"
    assert run(tmp_path) == "cached" and len(list(tmp_path.glob("torch_tim/*"))) == 3
    assert max(len(str(file.relative_to(tmp_path))) for file in tmp_path.rglob("*")) < 50


def test_a_kernel_depends_on_its_callees_and_on_no_other_method():
    methods = PACKAGE / "_methods"
    growth = sources(methods / "search" / "kernels" / "growth.py")
    assert {
        PACKAGE / "_optimizer" / "acceptance.py",
        PACKAGE / "_runtime" / "linear_algebra.py",
    } <= set(growth)
    assert not any(file.is_relative_to(PACKAGE / "_losses") for file in growth)
    for path in (x for x in PACKAGE.rglob("*.py") if "\n@kernel" in x.read_text("utf-8")):
        owners = {x.relative_to(methods).parts[0] for x in sources(path) if methods in x.parents}
        assert owners <= set(path.parts), path


def test_a_read_only_package_folder_caches_elsewhere(tmp_path):
    package = tmp_path / "torch_tim"
    shutil.copytree(PACKAGE, package, ignore=shutil.ignore_patterns("__pycache__"))
    # Root ignores permissions, so a file blocks the place where the cache would go.
    (package / "__pycache__").touch()
    environment = os.environ | {"XDG_CACHE_HOME": str(tmp_path / "cache"), "NUMBA_CACHE_DIR": ""}
    code = f"""
        import sys, torch_tim._cli.main as cli
        assert cli.__file__.startswith({str(package)!r})
        sys.exit(cli.main(["admit", "example", "--rank", "8"]))
    """
    first, second = (python(code, cwd=tmp_path, env=environment) for _ in range(2))
    assert "compiling" in first.stderr and "compiling" not in second.stderr
    assert "Admitted 8" in second.stdout
    compiled = {file.stem for file in (tmp_path / "cache").rglob("*.nbi")}
    assert compiled == {"adjacency", "set_aside", "split_parts", "serve_easy"}
    nowhere = environment | {"XDG_CACHE_HOME": str(package / "example.csv")}
    assert "set NUMBA_CACHE_DIR" in python(code, cwd=tmp_path, env=nowhere).stderr


def test_a_fork_while_another_thread_compiles(tmp_path):
    code = """
        import os, signal, threading, numpy as np
        from numba.core import event
        from torch_tim._runtime.adjacency import adjacency

        class Started(event.Listener):
            on_start, on_end = (lambda *_: compiling.set()), (lambda *_: None)

        compiling, ends = threading.Event(), np.arange(2)
        event.register("numba:compile", Started())
        threading.Thread(target=adjacency, args=(ends, ends, 2)).start()
        compiling.wait()
        if not os.fork():
            signal.alarm(100)
            thread = threading.Thread(target=adjacency, args=(ends.astype("i4"), ends, 2))
            thread.start()
            thread.join()
            os._exit(0)
        assert os.wait()[1] == 0
    """
    python(code, env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)})


def test_a_disabled_compiler_is_named():
    code = """
        import pytest, torch_tim as tim
        from torch_tim._cli.main import main
        network, factors = tim.Topology.random(8, 45), tim.LowRankFactors(8, 3)
        optimizer = tim.RiemannianTrustRegion(factors.parameters())
        optimizer.step(lambda: tim.LRMCLoss()(factors(), network))
        with pytest.raises(RuntimeError, match="NUMBA_DISABLE_JIT"):
            tim.admit(network, 3)
        assert main(["admit", "example", "--rank", "3"]) == 2
    """
    assert "NUMBA_DISABLE_JIT" in python(code, env=os.environ | {"NUMBA_DISABLE_JIT": "1"}).stderr


def test_every_form_of_import_counts_as_a_dependency(tmp_path):
    (tmp_path / "kernel.py").write_text(
        "from torch_tim._runtime.draws import uniform\n"
        "import os, torch_tim._runtime.memory as memory\n"
        "if True:\n    from torch_tim._runtime import teamwork\n"
    )
    found = {file.stem for file in sources(tmp_path / "kernel.py")}
    assert {"draws", "memory", "teamwork", "compiler"} <= found


def test_a_numba_without_the_private_parts_gets_plain_njit(tmp_path):
    code = """
        import numba.core.caching
        del numba.core.caching.IndexDataCacheFile
        import torch_tim as tim
        from torch_tim._runtime.numba_internals import internals
        ring = [[0, 0, 1], [1, 0, 0], [0, 1, 0]]
        assert internals() is None and tim.admit(ring, 2).count == 3
    """
    python(code, env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)})
    assert not list(tmp_path.rglob("*.nbi"))
