"""geoopt, imported without the deprecation warnings that its TorchScript functions emit."""

import warnings

with warnings.catch_warnings():
    warnings.filterwarnings("ignore", message=".*torch.jit.script.*")
    import geoopt

__all__ = ["geoopt"]
