"""The two kinds of network, and ways to make them.

A `Topology` says who hears whom, and a `Channel` how strongly. Each holds a `Users`, which has the
batch shape, the padding, the labels and the positions. `network.py` has what works on both.
"""

from .network import Network, expand, flat, member_numbers, places_by_label, take, users_of
from .topology import Topology, as_topology, collate, edges_of, remembered

__all__ = [
    "Network",
    "Topology",
    "as_topology",
    "collate",
    "edges_of",
    "expand",
    "flat",
    "member_numbers",
    "places_by_label",
    "remembered",
    "take",
    "users_of",
]
