"""Optional packages, imported on use."""

import importlib
from typing import Any

_EXTRAS = {
    "matplotlib": "plot",
    "networkx": "graphs",
    "openpyxl": "files",
    "h5py": "files",
    "distributed": "cluster",
    "torch_geometric": "pyg",
}


def require(module: str) -> Any:
    """Import `module`, or say which extra brings it."""
    package = module.partition(".")[0]
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f"this needs {package}, from the extra torch_tim[{_EXTRAS[package]}]: "
            f"in the checkout, run pip install '.[{_EXTRAS[package]}]'"
        ) from error
