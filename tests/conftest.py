import numpy as np
import pytest
import torch

import torch_tim as tim


@pytest.fixture(autouse=True)
def seeded():
    torch.manual_seed(0)
    np.random.seed(0)


@pytest.fixture
def threads():
    """Sets torch's thread count for one test."""
    before = torch.get_num_threads()
    yield torch.set_num_threads
    torch.set_num_threads(before)


@pytest.fixture
def load(tmp_path):
    """Reads a topology from this text, or these bytes."""

    def from_content(content, name="network.txt", **options):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tim.load_topology(tmp_path / name, **options)

    return from_content
