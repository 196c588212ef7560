"""Named checks in shifts. The properties are checked on the published schedule alone."""

import random
from collections import Counter
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from mendwatch.engine.agenda import entries
from mendwatch.engine.values import read_time
from tests.support import DAY, EXAMPLES, START
from tests.support.models import Bench, pumps

OSLO = ZoneInfo("Europe/Oslo")
SPRING = START + 70 * DAY  # the clocks change on 29 March, 17 days later
HOLIDAYS = ["2026-04-02", "2026-04-03"]


def crewed(shift, capacity, max_interval):
    days = "[mon, tue, wed, thu, fri, sat]"
    shifts = f"[{{days: {days}, from: '{shift[0]}:00', to: '{shift[1]}:00', capacity: {capacity}}}]"
    text = pumps(crews=f"{{time_zone: Europe/Oslo, shifts: {shifts}, holidays: {HOLIDAYS}}}")
    return text.replace("max_rate: 0.2/d", f"max_rate: 0.2/d, max_interval: {max_interval}d")


def shift_of(due, shift):
    """The day on which the shift that holds this time began, if there is one."""
    local = datetime.fromtimestamp(due, OSLO).replace(tzinfo=None) - timedelta(hours=shift[0])
    inside = local.hour < (shift[1] - shift[0]) % 24
    works = local.weekday() != 6 and local.date().isoformat() not in HOLIDAYS
    return local.date() if inside and works else None


@pytest.mark.parametrize(
    "seed",  # 1 has a day shift and little demand, and 5 a night shift and much
    [n if n in (1, 5) else pytest.param(n, marks=pytest.mark.slow) for n in range(8)],
)
def test_shifts_capacity_freeze_and_the_longest_interval_all_hold(seed):
    draw = random.Random(seed)
    size, longest, shift = (
        draw.randint(5, 60),
        draw.randint(16, 30),
        draw.choice([(8, 16), (22, 6)]),
    )
    capacity = -(-size // (longest * 6 // 7 - 4)) + draw.choice([0, 0, 3])
    bench = Bench(crewed(shift, capacity, longest))
    # Where all work, the law wants many checks; where few do, it wants none of those.
    share = draw.choice([0.3, 0.75, 1.0])
    states = {f"d{i}": "working" if draw.random() < share else "stored" for i in range(size)}
    last_check, done, before = dict.fromkeys(states, SPRING), [], []

    def report(device, state, time, **more):
        bench.send(f"fleets/pumps/{device}", {"state": state, "time": time, **more})

    for device, state in states.items():
        report(device, state, SPRING)
    for step in range(1, 8 * 45):
        now = SPRING + step * DAY / 8
        if draw.random() < 0.2:
            states[device := draw.choice(list(states))] = draw.choice(["working", "stored"])
            report(device, states[device], now - 1)
        report("d0", states["d0"], now)
        checks = [{**check, "due": read_time(check["due"])} for check in bench.checks()]

        load = Counter(shift_of(due, shift) for due in [c["due"] for c in checks] + done)
        assert None not in load and max(load.values(), default=0) <= capacity
        named = [check["device"] for check in checks if "device" in check]
        assert len(named) == len(set(named))
        by_id = {check["id"]: check for check in checks}
        for frozen in (check for check in before if check["due"] <= now + DAY / 2 - 1):
            assert frozen.items() <= by_id[frozen["id"]].items()
        assert all(now - time <= longest * DAY for time in last_check.values())

        for check in (check for check in checks if check["due"] <= now + DAY / 8):
            bench.send("checks/pumps", {"id": check["id"], "status": "done", "time": check["due"]})
            done.append(check["due"])
            if "device" in check:
                assert check["due"] - last_check[check["device"]] <= longest * DAY
                last_check[check["device"]] = check["due"]
        before = [check for check in checks if check["due"] > now + DAY / 8]


def test_what_does_not_fit_is_backlog():
    bench = Bench(crewed((8, 16), 10, 30))
    bench.send(
        "fleets/pumps",
        {"time": START, "counts": {"stored": 220, "working": 700, "maintenance": 80}},
    )
    schedule = bench.retained["fleets/pumps/schedule"]
    assert schedule["total"] == pytest.approx(12 * 10, abs=8)
    assert schedule["total"] + schedule["backlog"] == pytest.approx(14 * 32.78, abs=8)


def fail_and_mend(bench, device, time):
    bench.send(f"fleets/pumps/{device}", {"state": "maintenance", "time": time})
    bench.send(f"fleets/pumps/{device}", {"state": "working", "time": time + DAY})


def test_a_started_check_is_no_failure_and_risky_devices_come_first():
    bench = Bench(pumps(prior_weight=0, half_life="never", schedule_horizon="2d"))
    for number in range(30):
        bench.send(f"fleets/pumps/d{number}", {"state": "working", "time": START})
    for day in range(10, 40, 4):
        fail_and_mend(bench, "d7", START + day * DAY)
    fleet = bench.fleet()
    assert fleet["rates_learned"]
    assert fleet["rates_per_second"]["working"]["maintenance"] * DAY == pytest.approx(
        8 / (30 * 39 - 8)
    )
    assert fleet["devices"]["d7"]["mttf_seconds"] < fleet["devices"]["d8"]["mttf_seconds"] / 2

    [check] = [check for check in bench.checks() if check.get("device") == "d7"]
    bench.send("checks/pumps", {"id": check["id"], "status": "started"})
    fail_and_mend(bench, "d7", START + 39 * DAY + 1)
    assert check["id"] not in [each["id"] for each in bench.checks()]
    rates = bench.fleet()["rates_per_second"]
    assert rates["working"]["maintenance"] * DAY == pytest.approx(8 / (30 * 40 - 9), rel=1e-4)


def test_late_and_repeated_device_events_give_the_rates_of_ordered_ones():
    draw = random.Random(1)
    states = "working", "stored", "maintenance"
    events = [(f"d{draw.randrange(4)}", draw.choice(states), START + 3000 * n) for n in range(90)]
    mixed = sorted(events * 2, key=lambda event: event[2] + draw.uniform(0, 40_000))
    fleets = []
    for order in events, mixed:
        bench = Bench(pumps(prior_weight=0, half_life="never"))
        for device, state, time in order:
            bench.send(f"fleets/pumps/{device}", {"state": state, "time": time})
        fleets.append(bench.fleet())
    assert bench.state()["messages"] == {"accepted": 90, "duplicate": 90, "rejected": 0}
    assert fleets[1]["observed"] == fleets[0]["observed"]
    for state in states:
        assert fleets[1]["rates_per_second"][state] == pytest.approx(
            fleets[0]["rates_per_second"][state]
        )


def test_size_counts_the_devices_that_never_reported():
    bench = Bench(pumps(size=100, prior_weight=0, half_life="never", up="[working, stored]"))
    bench.send("fleets/pumps/a", {"state": "maintenance", "time": START})
    bench.send("fleets/pumps/b", {"state": "maintenance", "time": START + 10 * DAY})
    fleet = bench.fleet()
    assert fleet["observed"] == {"stored": 0, "working": 0.98, "maintenance": 0.02}
    assert fleet["rates_per_second"]["working"]["maintenance"] * DAY == pytest.approx(1 / 990)


@pytest.mark.parametrize("moved", [None, {"working": {"maintenance": 150, "stored": 14}}])
def test_a_target_out_of_reach_is_said_and_min_rate_is_kept(moved):
    bench = Bench(pumps().replace("max_rate: 0.2/d", "min_rate: 0.004/d"))
    for day in range(40):
        counts = {"stored": 200, "working": 450, "maintenance": 350}
        bench.send("fleets/pumps", {"time": START + day * DAY, "counts": counts, "moved": moved})
    control = bench.retained["fleets/pumps/control"]
    assert (control["target_reachable"], control["rates_learned"]) == (False, bool(moved))
    assert control["check_rate_per_second"]["working"] * DAY == pytest.approx(0.004)


def test_one_schedule_holds_checks_maintenance_and_repairs():
    bench = Bench(
        pumps()
        + "".join((EXAMPLES / f"{n}.yaml").read_text() for n in ("maintenance", "redundant"))
    )
    bench.send(
        "fleets/pumps", {"time": START, "counts": {"stored": 2, "working": 7, "maintenance": 1}}
    )
    bench.send("systems/drive/d1", {"mode": 0, "time": START})
    bench.send("redundant/fadec/e1", {"component": "power_a", "state": "failed", "time": START})
    bench.state()
    work, total = entries(bench.engine)
    due = {entry["kind"]: read_time(entry["due"]) - START for entry in work}
    assert (due["maintenance"], due["repair"], len(due)) == (52 * 60, 200 * 3600, 3)
    assert total == len(work) and work == sorted(work, key=lambda entry: entry["due"])
