"""The manual's code runs, and its lists match the package."""

import os
import re
import signal
import socket
import subprocess
import sys
from pathlib import Path

import matplotlib
import pin_release
import pytest
from support import ROOT

from torch_tim._base.limits import LIMITS

PAGES = sorted([ROOT / "README.md", *ROOT.glob("docs/*.md"), *ROOT.glob("docs/tutorials/*.md")])
NOT_RUN = ("text", "{include}", "{toctree}", "{eval-rst}")
# The cluster examples run on loopback, on one machine.
STAND_INS = 'hostname() { echo 127.0.0.1; }; srun() { exec "$@"; }\n'


def run_shell(code):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        code = code.replace("8786", str(probe.getsockname()[1]))
    # These two scripts are what is running this test.
    code = re.sub(r"scripts/(setup|test)\.sh", "true", code).replace(".venv/bin/", "")
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
    command = ["bash", "-ec", STAND_INS + code]
    with subprocess.Popen(command, env=environment, process_group=0) as shell:
        try:
            assert shell.wait(300) == 0
        except BaseException:
            os.killpg(shell.pid, signal.SIGKILL)
            raise


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_code_blocks_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    matplotlib.use("agg")
    text, namespace = page.read_text("utf-8"), {}
    for language, code in re.findall(
        r"^```(\S*)[^\n]*\n(.*?)^```$", text, re.MULTILINE | re.DOTALL
    ):
        if language not in NOT_RUN:
            assert language in ("python", "bash")
            exec(code, namespace) if language == "python" else run_shell(code)


def anchors(page):
    """As GitHub makes them from the headings."""
    text = re.sub(r"(?ms)^```.*?^```$", "", page.read_text("utf-8"))
    titles = re.findall(r"(?m)^#+ (.*)", text)
    return {re.sub(r"[^\w\- ]", "", title.lower()).replace(" ", "-") for title in titles}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_anchors_and_named_files_exist(page):
    text = page.read_text("utf-8")
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", text):
        linked = page.parent / (target or page.name)
        assert linked.exists() and (not anchor or anchor in anchors(linked)), (target, anchor)
    for path in re.findall(r"\b(?:scripts|tests)/[\w/.-]*\w", text):
        assert (ROOT / path.removesuffix("/VERSION")).exists(), path


def test_every_public_name_and_limit_is_documented():
    api, limits = ((ROOT / "docs" / f"{name}.md").read_text("utf-8") for name in ("api", "limits"))
    for name in pin_release.public():
        assert f"   {name}\n" in api, name
    for name, value in LIMITS.items():
        assert f"| {name} | {value:,} |" in limits


def test_every_command_is_documented():
    page = (ROOT / "docs" / "commands.md").read_text("utf-8")
    assert all(f"| `{command} " in page for command in pin_release.flags() if command)
