"""Where float64 can live."""

import torch

CPU = torch.device("cpu")


def exact_device(device: torch.device) -> torch.device:
    """`device` or, if it has no float64, as Apple's MPS has not, the CPU."""
    return device if device == CPU or device.type != "mps" else CPU  # reading `type` is slow
