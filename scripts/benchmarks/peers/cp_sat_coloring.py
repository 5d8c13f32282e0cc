"""The best colouring by OR-Tools CP-SAT, as a practitioner would model it."""

import numpy as np
from ortools.sat.python import cp_model


def most_colored(mask: np.ndarray, rank: int, weights: np.ndarray | None = None) -> int:
    """The most users, or the most of these whole-number weights."""
    model = cp_model.CpModel()
    slots = [[model.new_bool_var("") for _ in range(rank)] for _ in mask]
    for user in slots:
        model.add_at_most_one(user)
    for first, second in zip(*np.nonzero(np.triu(mask | mask.T, 1)), strict=True):
        for pair in zip(slots[first], slots[second], strict=True):
            model.add_at_most_one(pair)
    worth = [1] * len(mask) if weights is None else weights.tolist()
    model.maximize(sum(x * slot for x, user in zip(worth, slots, strict=True) for slot in user))
    solver = cp_model.CpSolver()
    solver.parameters.num_workers = 1  # the quickest setting for problems this small
    if solver.solve(model) != cp_model.OPTIMAL:
        raise RuntimeError("CP-SAT did not prove its answer")
    return round(solver.objective_value)
