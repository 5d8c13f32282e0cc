"""The table of stages says what runs, and a false bound cannot end as `optimal`."""

import logging
import re

import numpy as np
import pytest
from support import reference

import torch_tim as tim
from torch_tim._base.errors import BoundConflict
from torch_tim._methods.search import exact, incumbent, runner, stages
from torch_tim._requests import sizes
from torch_tim._requests.parts import Part

ROUTES = {
    "8 users": (lambda: reference("eight_users_sparse")["mask"], 1, "subset tables, subset search"),
    "50 users": (
        lambda: tim.Topology.random(50, 330, seed=0),
        1,
        "packing bound, first fit, linear program, annealing, local colouring, growth, restarts, "
        "best responses, raising the gains",
    ),
    "100,000 users": (
        lambda: tim.Topology.random(100_000, 500_000, seed=0),
        0.05,
        "packing bound, first fit by groups, heat bath, graphic codes, best responses",
    ),
}


@pytest.mark.parametrize("size", ROUTES)
def test_the_log_tells_the_route_that_each_size_takes(size, caplog):
    network, effort, route = ROUTES[size]
    with caplog.at_level(logging.DEBUG, "torch_tim.search"):
        tim.admit(network(), 3, effort=effort)
    assert ", ".join(line.partition(":")[0] for line in caplog.messages) == route


def test_logging_does_not_change_what_runs(caplog, monkeypatch):
    monkeypatch.setattr(runner, "Batch", None)  # one small network needs none
    with caplog.at_level(logging.DEBUG, "torch_tim.search"):
        assert tim.admit(np.ones((4, 4)), 2).optimal
    assert caplog.messages == ["subset tables: the whole network"]


def test_the_table_is_in_the_order_of_its_phases():
    phases = [list(stages.Phase).index(stage.phase) for stage in stages.STAGES]
    assert phases == sorted(phases)


def test_a_scheme_above_its_bound_withdraws_the_bound(monkeypatch):
    network = tim.Topology.random(40, 300, seed=0)
    true = tim.admit(network, 3, "coloring")
    monkeypatch.setattr(incumbent, "bound_large", lambda part, _: part.lower_bound_to(10))
    with pytest.warns(BoundConflict):
        result = tim.admit(network, 3, "coloring")
    assert result.verified and result.count == true.count and not result.optimal
    with pytest.raises(BoundConflict):  # as it does in every other test
        tim.admit(network, 3, "coloring")


@pytest.mark.parametrize("scale", [1, 0.5, 0.1, np.pi, 1e-9])
def test_the_scale_of_the_weights_changes_nothing(scale):
    network, whole = tim.d2d_layout(280, seed=0).topology, np.random.randint(2, 4, 280)
    result = tim.admit(network, 1, weights=whole * scale)
    assert result.optimal and result.weight / scale == pytest.approx(
        (whole * result.admitted.numpy()).sum()
    )
    part = Part(None, scale * np.array([6.0, 10, 15]), 1)
    assert part.step * part.unit == pytest.approx(scale)
    assert Part(None, scale * np.array([1, 2**0.5]), 1).step == 0


def test_effort_bounds_the_programs_that_only_tie(monkeypatch):
    calls, solve = [], exact.integer_bound
    monkeypatch.setattr(exact, "integer_bound", lambda *given: calls.append(1) or solve(*given))
    result = tim.admit(
        tim.d2d_layout(280, seed=0).topology, 1, weights=1 + 1e-7 * np.random.rand(280)
    )
    assert result.verified and 1 <= len(calls) <= 2


def test_the_sizes_that_it_quotes_are_the_real_ones():
    quoted = re.findall(r"([A-Z]+) (?:\d+ to )?(\d[\d,]*\d)", stages.__doc__)
    assert len(quoted) == 7
    assert all(getattr(sizes, name) == int(size.replace(",", "")) for name, size in quoted)
