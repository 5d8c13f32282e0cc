"""Who hears whom: the `Topology` class, and ways to make one."""

from .topology import (
    Topology,
    as_topology,
    collate,
    expand,
    flat,
    links_of,
    member_numbers,
    remembered,
    take,
)

__all__ = [
    "Topology",
    "as_topology",
    "collate",
    "expand",
    "flat",
    "links_of",
    "member_numbers",
    "remembered",
    "take",
]
