"""Run the tests in a new environment that has the lowest version of all that `setup.cfg` allows.

It downloads an old PyTorch, which may take several gigabytes. Further arguments go to pytest.
"""

import argparse
import configparser
import re
import subprocess
import sys
import tempfile
import venv
from pathlib import Path

ROOT = Path(__file__).parents[2]


def lowest_versions(setup: Path) -> dict[str, str]:
    """Where an extra asks for more than the package does, the package's own bound is tested."""
    config = configparser.ConfigParser()
    config.read(setup)
    lists = [config["options"]["install_requires"], *config["options.extras_require"].values()]
    lowest: dict[str, str] = {}
    for name, version in re.findall(r"^(\S+)>=(\S+)$", "\n".join(lists), re.MULTILINE):
        lowest.setdefault(name, version)
    return lowest


def main(argv: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--folder", type=Path, help="keep the environment here, to run it again")
    options, for_pytest = parser.parse_known_args(argv)
    pins = [f"{name}=={version}" for name, version in lowest_versions(ROOT / "setup.cfg").items()]
    print("testing", *pins, flush=True)
    with tempfile.TemporaryDirectory() as temporary:
        folder = options.folder or Path(temporary)
        venv.create(folder, with_pip=True)
        python = str(folder / "bin" / "python")
        install = [python, "-m", "pip", "install", "--quiet"]
        subprocess.run([*install, *pins, "pytest-xdist", "import-linter"], check=True)
        subprocess.run([*install, "--no-deps", "--editable", str(ROOT)], check=True)
        tests = [python, "-m", "pytest", "--numprocesses", "2", "--dist", "loadfile", *for_pytest]
        return subprocess.run(tests, cwd=ROOT).returncode


if __name__ == "__main__":
    sys.exit(main())
