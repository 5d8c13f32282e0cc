"""Topological interference management for PyTorch: verified user admission, and its parts."""

import lazy_loader as _lazy_loader

from . import _pickles

__version__ = "0.4.0"

# Names load on first use, so that `torch-tim --help` does not wait for torch.
_load, __dir__, __all__ = _lazy_loader.attach_stub(__name__, __file__)
__getattr__ = _pickles.with_returned_types(_load)
_pickles.serve_retired_modules()
