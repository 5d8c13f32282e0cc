"""A trust-region optimizer for any geoopt manifold. It knows nothing of wireless networks."""

from .status import Status
from .trust_region import RiemannianTrustRegion

__all__ = ["RiemannianTrustRegion", "Status"]
