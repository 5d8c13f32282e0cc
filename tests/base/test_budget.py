"""The budget, on a clock that the tests move."""

import numpy as np
import pytest

from torch_tim._base import budget as budget_module
from torch_tim._base import clock
from torch_tim._base.budget import Budget


@pytest.fixture
def time(monkeypatch):
    now = [0.0]
    monkeypatch.setattr(clock.time, "monotonic", lambda: now[0])
    monkeypatch.setattr(clock, "_pauses", (0.0, None))
    return now


def test_shares_nest_and_a_pause_costs_nothing(time):
    with Budget.open(2.0, 500, networks=2) as whole:
        time[0] = 200
        with whole.share(time=0.5) as half, half.share(time=0.25) as eighth:
            with clock.paused():
                time[0] = 5000
            assert [x.seconds_left for x in (whole, half, eighth)] == [800, 400, 100]
            assert eighth.effort == 2 and eighth.timed and not eighth.spent
        with whole.share(time=0) as nothing:
            assert nothing.spent and not whole.spent


def test_an_error_in_one_job_stops_the_others(threads):
    def job(index, share):
        with share.share(time=0.5) as nested:
            while index and not nested.stop[0]:
                pass
        raise KeyError(index)

    threads(2)
    with Budget.open(1.0, 1e6, 1) as whole, pytest.raises(KeyError, match="0"):
        whole.in_jobs(job, np.array([1, 2]), np.zeros(2, int))
    assert whole.spent


def test_jobs_share_their_own_networks_time_by_size(time):
    given = {}
    with Budget.open(1.0, 1000, networks=2) as whole:
        sizes, networks = np.array([1, 3, 5]), np.array([0, 0, 1])
        whole.in_jobs(lambda job, share: given.update({job: share.seconds_left}), sizes, networks)
    assert given == {0: 250, 1: 750, 2: 1000}


def test_a_network_cannot_spend_anothers_time(time):
    with Budget.open(1.0, 1000, networks=3) as whole:
        with whole.share_of(np.array([0, 2]), time=0.5) as share:
            assert share.seconds_left == 1000
            time[0] = 2000
        assert whole.with_time(np.arange(3)).tolist() == [1]


def test_rounds_grow_and_then_fit_the_time_left(time):
    assert [turn.effort for turn in Budget(0.5).rounds(1.0)] == [0.5]
    efforts = []
    with Budget.open(1.0, 2300, 1) as whole:
        for _, turn in zip(range(4), whole.rounds(100.0), strict=False):
            efforts.append(turn.effort)
            time[0] += 100 * turn.effort
    assert efforts == pytest.approx([1, 3, 9, 9])


def test_progress_adds_up_whatever_the_stages_report(monkeypatch):
    amounts = []
    monkeypatch.setattr(budget_module.Progress, "advance", lambda _, x: amounts.append(x))
    with Budget.open(1.0, None, 1, "title") as whole:
        with whole.share(progress=0.25) as quarter:
            quarter.advance(0.5)
            assert sum(amounts) == 0.125
            quarter.advance(7)
        assert sum(amounts) == 0.25
        with whole.share(progress=1.0) as rest:
            rest.in_chunks(lambda *_: None, 10, 1.0)
    assert sum(amounts) == pytest.approx(1)
