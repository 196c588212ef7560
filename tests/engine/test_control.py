import numpy as np
import pytest

from mendwatch.engine.values import read_time
from mendwatch.simulator.crew import checks_due
from mendwatch.simulator.fleet import SimulatedFleet
from tests.support import DAY, START
from tests.support.models import Bench, pumps

AT_TARGET = {"stored": 220, "working": 700, "maintenance": 80}


def close_the_loop(bench, shares, days, failures=1.0, size=2000):
    """The working share every 6 h, in a fleet whose crew obeys the published schedule."""
    config = bench.engine.config.fleets["pumps"]
    fleet = SimulatedFleet(config, np.array(shares), size, START, np.random.default_rng(1))
    rates = config.model.rates.copy()
    rates[1, 2] *= failures
    fleet.set_rates(rates)
    history = []
    for step in range(1, 4 * days):
        bench.send("fleets/pumps", fleet.message(detailed=False))
        until = START + step * DAY / 4
        due = checks_due(config, bench.retained["fleets/pumps/schedule"], fleet.time, until)
        fleet.advance(until, due)
        history.append(fleet.counts() / size)
    return np.array(history)


@pytest.mark.parametrize("policy", ["adaptive", "papers"])
@pytest.mark.parametrize(
    "shares",
    [
        (0.02, 0.9, 0.08),
        (0.01, 0.01, 0.98),
        pytest.param((0.5, 0.3, 0.2), marks=pytest.mark.slow),
        pytest.param((0.9, 0.02, 0.08), marks=pytest.mark.slow),
    ],
)
def test_the_fleet_reaches_its_target_from_each_region(policy, shares):
    bench = Bench(pumps(control=f"{{policy: {policy}}}", schedule_horizon="1d"))
    history = close_the_loop(bench, shares, days=70)
    assert history[-120:].mean(axis=0) == pytest.approx([0.22, 0.70, 0.08], abs=0.015)
    assert bench.fleet()["reinitializations"] <= 1


@pytest.mark.parametrize("policy", ["adaptive", "papers"])
def test_wrong_rates_cause_reinitializations(policy):
    bench = Bench(pumps(control=f"{{policy: {policy}}}", schedule_horizon="1d"))
    close_the_loop(bench, (0.22, 0.7, 0.08), days=70, failures=4)
    assert bench.fleet()["reinitializations"] >= 3


def gaps(bench):
    return np.diff([read_time(c["due"]) for c in bench.checks() if c["state"] == "working"])


def test_even_and_random_spacing_have_the_laws_rate():
    even, random = Bench(pumps()), Bench(pumps(control="{policy: papers}"))
    for bench in even, random:
        bench.send("fleets/pumps", {"time": START, "counts": AT_TARGET})
    mean = DAY / (700 * 0.0414286)
    assert gaps(even) == pytest.approx(mean, abs=1.1)
    assert [gaps(random).mean(), gaps(random).std()] == pytest.approx([mean, mean], rel=0.2)


def test_the_plan_does_not_change_while_the_fleet_does_as_expected():
    bench = Bench(pumps())
    bench.send("fleets/pumps", {"time": START, "counts": AT_TARGET})
    first = bench.checks()
    bench.send("fleets/pumps", {"time": START + DAY / 8, "counts": AT_TARGET})
    assert sum(check not in bench.checks() for check in first) <= 2


def test_frozen_checks_stay_put_when_the_law_wants_none():
    bench = Bench(pumps())
    bench.send("fleets/pumps", {"time": START, "counts": AT_TARGET})
    first = bench.checks()
    bench.send("fleets/pumps", {"time": START + 60, "counts": {"working": 300, "stored": 700}})
    frozen = [check for check in first if read_time(check["due"]) <= START + 60 + DAY / 2]
    assert frozen and bench.checks()[: len(frozen)] == frozen
    soon = [c for c in bench.checks()[len(frozen) :] if read_time(c["due"]) < START + 2 * DAY]
    assert {check["state"] for check in soon[3:]} == {"stored"}


def test_checks_are_closed_by_id_or_by_count_even_when_overdue():
    bench = Bench(pumps())
    bench.send("fleets/pumps", {"time": START, "counts": AT_TARGET})
    ids = [check["id"] for check in bench.checks() if check["state"] == "working"]
    bench.send(
        "fleets/pumps", {"time": START + DAY, "counts": AT_TARGET, "checked": {"working": 2}}
    )
    for status in "started", "done", "done", "started":
        bench.send("checks/pumps", {"id": ids[2], "status": status})
    bench.send("checks/pumps", {"id": "pumps-99999", "status": "done"})
    assert next(c["id"] for c in bench.checks() if c["state"] == "working") == ids[3]
    assert bench.state()["messages"] == {"accepted": 4, "duplicate": 2, "rejected": 1}


def test_a_fleet_may_grow_shrink_and_be_empty():
    bench = Bench(pumps())
    for day, scale in enumerate([0, 1, 10, 0, 0.1]):
        counts = {state: count * scale for state, count in AT_TARGET.items()}
        bench.send("fleets/pumps", {"time": START + day * DAY, "counts": counts})
        observed = {"stored": 0.22, "working": 0.7, "maintenance": 0.08}
        assert bench.fleet()["observed"] == (pytest.approx(observed) if scale else None)
