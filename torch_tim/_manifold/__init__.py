"""geoopt manifolds, and their frames: the geometry at one point, as the trust region needs it."""

from .quotient import FixedRankQuotient  # pickles of version 0.1 look for it here

__all__ = ["FixedRankQuotient"]
