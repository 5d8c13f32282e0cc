"""Plain slots with streams, shared messages and antennas, by OR-Tools' CP-SAT."""

import numpy as np
from ortools.sat.python import cp_model


def most_served(
    mask: np.ndarray,
    rank: int,
    streams: np.ndarray | int = 1,
    holds: np.ndarray | bool = False,
    antennas: int = 1,
    *,
    everyone: bool = False,
    seconds: float = 10,
) -> int:
    """The most users that it finds room for. With `everyone`, that is all of them or 0."""
    users, slots, model = range(len(mask)), range(rank), cp_model.CpModel()
    own = np.eye(len(mask), dtype=bool)
    hears, needs = mask | own, np.broadcast_to(streams, len(mask))
    pairs = np.argwhere(hears & (holds | own)).tolist()
    served = [model.new_int_var(int(everyone), 1, "") for _ in users]
    sends = {(i, j, slot): model.new_bool_var("") for i, j in pairs for slot in slots}
    for user in users:
        model.add(
            sum(x for key, x in sends.items() if key[0] == user) == needs[user] * served[user]
        )
    for slot in slots:
        is_on = [model.new_bool_var("") for _ in users]
        for sender in users:
            model.add(sum(sends[i, j, slot] for i, j in pairs if j == sender) == is_on[sender])
        for i, j in pairs:
            heard = sum(is_on[other] for other in np.flatnonzero(hears[i]))
            model.add(heard <= antennas).only_enforce_if(sends[i, j, slot])
    model.maximize(sum(served))
    solver = cp_model.CpSolver()
    solver.parameters.max_time_in_seconds, solver.parameters.num_workers = seconds, 2
    found = solver.solve(model) in (cp_model.OPTIMAL, cp_model.FEASIBLE)
    return round(solver.objective_value) if found else 0


def fewest_slots(mask: np.ndarray, antennas: int, seconds: float = 10) -> int:
    """For one stream each. It takes off slots until one is refuted, or takes longer than this."""
    rank = -(-len(mask) // antennas)
    while rank > 1 and most_served(
        mask, rank - 1, 1, False, antennas, everyone=True, seconds=seconds
    ):
        rank -= 1
    return rank
