"""Seeded sources of topologies for a DataLoader."""

import itertools
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import torch
from torch.utils.data import Dataset, IterableDataset, get_worker_info

from .._base import arguments
from .._base.naming import public
from .._base.processes import process_rank


def derived_seed(*key: int) -> int:
    """A seed that is independent of the seeds from any other key of the same length."""
    return int(np.random.SeedSequence(key).generate_state(1, np.uint64)[0] >> np.uint64(1))


def _checked(draw: Callable[..., Any]) -> Callable[..., Any]:
    if not callable(draw):
        raise TypeError(f"draw must be a function of seed=, got {draw!r}")
    return draw


@public
class TopologyDataset(Dataset[Any]):
    """A dataset of a fixed number of random networks, each drawn when it is asked for.

    Workers of a `DataLoader` never share an item. Across processes, split the items with a
    `DistributedSampler`.

    Args:
        draw: `draw(seed=...)` makes one item, such as a `Topology` or a `Channel`.
        size: the number of items.
        seed: together with an item's number, it fixes that item.

    Example:
        >>> import functools, torch
        >>> import torch_tim as tim
        >>> dataset = tim.TopologyDataset(functools.partial(tim.Topology.random, 8, 45), size=10)
        >>> [len(batch) for batch in torch.utils.data.DataLoader(dataset, batch_size=4)]
        [4, 4, 2]
    """

    def __init__(self, draw: Callable[..., Any], size: int, seed: int = 0) -> None:
        self.draw = _checked(draw)
        self.size, self.seed = arguments.integer("size", size), arguments.integer("seed", seed)

    def __len__(self) -> int:
        return self.size

    def __getitem__(self, index: int) -> Any:
        return self.draw(seed=derived_seed(0, self.seed, range(self.size)[index]))


@public
class TopologyStream(IterableDataset[Any]):
    """An iterable dataset of fresh random networks. No two workers or processes share a draw.

    Args:
        draw: `draw(seed=...)` makes one item, such as a `Topology` or a `Channel`.
        size: the items that each process gets in a pass. By default there is no end.
        seed: fixes the stream. Each pass repeats the last unless `set_epoch` is called between.

    Example:
        >>> import functools, torch
        >>> import torch_tim as tim
        >>> stream = tim.TopologyStream(functools.partial(tim.Topology.random, 8, 45))
        >>> len(next(iter(torch.utils.data.DataLoader(stream, batch_size=32))))
        32
    """

    def __init__(self, draw: Callable[..., Any], size: int | None = None, seed: int = 0) -> None:
        self.draw, self.seed = _checked(draw), arguments.integer("seed", seed)
        self.size = None if size is None else arguments.integer("size", size)
        # Shared, so that set_epoch reaches persistent workers.
        self._epoch = torch.zeros((), dtype=torch.long).share_memory_()
        self._parent_rank = 0

    def set_epoch(self, epoch: int) -> None:
        """Choose which draws the next pass gives.

        Args:
            epoch: the number of the pass, from 0.

        Example:
            >>> import functools
            >>> import torch_tim as tim
            >>> stream = tim.TopologyStream(functools.partial(tim.Topology.random, 8, 45), size=4)
            >>> for epoch in range(2):
            ...     stream.set_epoch(epoch)
            ...     networks = list(stream)
        """
        self._epoch.fill_(arguments.integer("epoch", epoch))

    def __getstate__(self) -> dict[str, Any]:
        # A spawned worker is outside the process group and cannot ask for the rank.
        return {**self.__dict__, "_parent_rank": process_rank(self._parent_rank)}

    def __iter__(self) -> Iterator[Any]:
        worker = get_worker_info()
        first, stride = (worker.id, worker.num_workers) if worker else (0, 1)
        key = (1, self.seed, process_rank(self._parent_rank), int(self._epoch))
        for index in itertools.islice(itertools.count(), first, self.size, stride):
            yield self.draw(seed=derived_seed(*key, index))
