"""Admission at an SINR target as a training step needs it."""

from typing import Any

from ..._networks.base_channel import frozen_copy
from ..._networks.channel import Channel
from ..deciding import Decider
from .solve import admit_at_sinr

_SETTINGS = ("rank", "target_db", "method", "outage", "boost", "power_control", "effort")


def decider(channel: Channel, settings: dict[str, Any]) -> Decider:
    found = Decider(admit_at_sinr, frozen_copy(channel), **{x: settings[x] for x in _SETTINGS})
    found.size_a_user = 1 + channel.users // 8
    return found
