"""This process's place in a `torch.distributed` group."""

import torch


def in_process_group() -> bool:
    return torch.distributed.is_available() and torch.distributed.is_initialized()


def process_rank(default: int = 0) -> int:
    return torch.distributed.get_rank() if in_process_group() else default
