"""Who hears whom: the `Topology` class, and ways to make one."""

from .topology import Topology, as_topology, collate

__all__ = ["Topology", "as_topology", "collate"]
