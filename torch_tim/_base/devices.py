"""Where float64 can live."""

import torch


def exact_device(device: torch.device) -> torch.device:
    """`device` or, if it has no float64, as Apple's MPS has not, the CPU."""
    return torch.device("cpu") if device.type == "mps" else device
