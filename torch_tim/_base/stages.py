"""Walking a table of stages. The logger `torch_tim.search` lists those that ran, at DEBUG."""

import logging
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from .budget import Budget

_log = logging.getLogger("torch_tim.search")


class Step(NamedTuple):
    name: str
    run: Callable[[Any, Budget], None]  # on the search, which keeps the best so far and its bound
    when: Callable[[Any, Budget], bool] = lambda search, budget: True
    time: float = 1.0  # its share of what is left of a time limit
    bar: float = 0.0  # its share of the progress bar


def run_stages(stages: Sequence[Step], search: Any, budget: Budget) -> None:
    """In order, until the search `is_proved`. It also has a number of `users`."""
    for stage in stages:
        if not search.is_proved and stage.when(search, budget):
            with budget.share(time=stage.time, progress=stage.bar) as share:
                stage.run(search, share)
            _log.debug("%s: %d users", stage.name, search.users)
