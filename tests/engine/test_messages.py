"""Messages as they come from the field: bad ones are rejected alone, odd ones are read as meant."""

import codecs
import json
import random

import pytest

from mendwatch.engine import devices, system
from mendwatch.engine.events import Delivery
from mendwatch.engine.records import dump
from tests.support import DAY, EXAMPLES, START
from tests.support.models import Bench, pump, pumps

PLANT = pump() + pumps() + (EXAMPLES / "redundant.yaml").read_text()
ASSET, FLEET, DEVICE = "systems/pump/p1", "fleets/pumps", "fleets/pumps/d1"
COUNTS = {"stored": 22, "working": 70, "maintenance": 8}
GOOD = {
    ASSET: {"mode": 1, "cycle": 5, "time": START, "true_mode": "worn", "run": "a"},
    "systems/pump/p2": {"modes": [0, 1, "worn"], "time": START},
    "systems/pump/p3": {"modes": [0, 1, 1], "cycle": 7},
    "systems/pump/p2/maintenance": {"status": "done", "time": START},
    FLEET: {
        "counts": COUNTS,
        "time": START,
        "moved": {"working": {"stored": 2}},
        "checked": {"working": 1},
    },
    "checks/pumps": {"id": "pumps-1", "status": "started", "time": START},
    "redundant/pair/u1": {"component": "a", "state": "failed", "time": START},
    DEVICE: {"state": "maintenance", "cause": "check", "time": START},
}


def learned(bench):
    """All that is stored, but for the counts of messages."""
    return [record for record in dump(bench.engine) if record.kind != "messages"]


@pytest.mark.parametrize(
    ("topic", "payload", "reason"),
    [
        (ASSET, b"\x00\xff\x80", "payload"),
        (ASSET, b"", "payload"),
        (ASSET, b'{"mode": 1', "payload"),
        (ASSET, b'{"mode": 1, "pad": "' + b"x" * 1_000_000 + b'"}', "limit"),
        (ASSET, b"[" * 100_000 + b"]" * 100_000, "limit"),
        (ASSET, {"modes": [0] * 100_001}, "limit"),
        (ASSET, b'{"mode": NaN}', "payload"),
        (ASSET, b'{"mode": 0, "cycle": 1e999}', "payload"),
        (ASSET, {"mode": 0, "time": "nan"}, "field"),
        (ASSET, {"mode": 0, "cycle": -1}, "field"),
        (ASSET, {"mode": 0, "cycle": 1.5}, "field"),
        (ASSET, {"cycle": 6}, "field"),
        (ASSET, {"mode": "broken"}, "name"),
        (ASSET, {"mode": 0.5}, "name"),
        (ASSET, {"modes": [0, 2, 0]}, "name"),
        (FLEET, {"counts": {"working": -1}}, "field"),
        (FLEET, {"counts": {"working": "inf"}}, "field"),
        (FLEET, {"counts": {"working": 1_000_001}}, "limit"),
        (FLEET, {"counts": {"lost": 1}}, "name"),
        (FLEET, [1, 2, 3], "payload"),
        ("systems/fan/f1", {"mode": 0}, "topic"),
        ("systems/pump/" + "x" * 129, {"mode": 0}, "limit"),
    ],
    ids=lambda value: repr(value)[:30],
)
def test_a_bad_message_is_rejected_alone_and_counted_by_reason(topic, payload, reason):
    bench = Bench(PLANT)
    bench.decide({"mode": 0, "cycle": 0})
    before = learned(bench)
    bench.send(topic, payload)
    assert bench.engine.messages.rejected == {reason: 1} and learned(bench) == before
    assert bench.retained["rejected"]["kind"] == reason
    bench.decide({"mode": 0, "cycle": 1})
    assert bench.engine.messages.accepted == 2


@pytest.mark.parametrize(
    "payload",
    [
        *({"mode": mode} for mode in ("1", 1.0, "1.0", True, "WORN", " Worn ")),
        {"modes": ["Worn"]},
        {"mode": 1, "site": {"hall": [3]}, "time": None},
        *(b"1", b'"1"', b"true", b"Worn\r\n"),
        codecs.BOM_UTF8 + b'{"mode": 1}',
        '{"mode": 1}'.encode("utf-16"),
    ],
    ids=repr,
)
def test_a_decision_is_read_as_meant(payload):
    bench = Bench(pump(steady_cycles=0))
    bench.decide(payload)
    assert bench.retained["systems/pump/p1/mode"]["steady_mode"] == "worn"


@pytest.mark.parametrize(
    "time",
    [
        *(int(START) * scale for scale in (1, 10**3, 10**6, 10**9)),
        str(int(START) * 1000),
        "2026-01-01t00:00:00z",
        "2026-01-01T02:00:00+02:00",
        "2026-01-01 00:00:00",
    ],
)
def test_a_stamp_is_read_by_its_form_and_magnitude(time):
    bench = Bench(pumps())
    bench.send(FLEET, {"time": time, "counts": COUNTS}, arrived=START + DAY)
    assert bench.fleet()["time"] == "2026-01-01T00:00:00Z"


@pytest.mark.parametrize("clock", ["wall", "messages"])
@pytest.mark.parametrize("wild", [0, START + 365 * DAY])
@pytest.mark.parametrize("topic", [FLEET, DEVICE])
def test_one_wild_stamp_does_not_move_a_fleets_clock(topic, wild, clock):
    bench = Bench(pumps(), clock)
    for time, hour in (START, "00"), (wild, "00"), (START + 3600, "01"):
        bench.send(topic, GOOD[topic] | {"time": time})
        assert bench.fleet()["time"] == f"2026-01-01T{hour}:00:00Z"


@pytest.mark.parametrize(
    ("topic", "payload"),
    [
        *GOOD.items(),
        (ASSET, b"1"),
        (ASSET, {"true_mode": 1}),
        (ASSET + "/maintenance", b"done"),
        (FLEET, {"counts": COUNTS}),
        (DEVICE, b"working"),
        ("redundant/pair/u1", {"component": "a", "state": "failed"}),
    ],
    ids=lambda value: repr(value)[:30],
)
def test_a_retained_input_counts_once(topic, payload):
    bench = Bench(PLANT, "wall")
    if topic.startswith("checks"):
        bench.send(FLEET, {"counts": COUNTS})
        payload = payload | {"id": bench.checks()[0]["id"]}
    bench.send(topic, payload)
    before = bench.state()
    for hour in 1, 2:
        bench.send(topic, payload, START + 3600 * hour, Delivery.RETAINED)
    assert bench.state() == before | {"messages": before["messages"] | {"duplicate": 2}}


def test_a_retained_decision_does_not_put_off_maintenance():
    bench = Bench(pump(), "wall")
    bench.decide(b"0", delivery=Delivery.RETAINED)
    before = learned(bench)
    bench.decide(b"0", arrived=START + DAY, delivery=Delivery.RETAINED)
    assert learned(bench) == before and bench.asset()["cycles"] == 1


def test_two_changes_of_a_device_in_one_second_both_count_in_order():
    bench = Bench(pumps(half_life="never"))
    bench.send(DEVICE, {"state": "working", "time": START})
    for state in "maintenance", "stored", "maintenance":  # the last is a redelivery
        bench.send(DEVICE, {"state": state, "time": START + DAY})
    assert bench.fleet()["devices"]["d1"]["state"] == "stored"
    moves = bench.engine.fleets["pumps"].state.evidence.moves
    assert moves.tolist() == [[0, 0, 0], [0, 0, 1], [1, 0, 0]]


@pytest.mark.parametrize("field", ["cycle", "time", None])
def test_a_silence_is_missing_and_not_healthy_time(field):
    bench = Bench(pump(), "wall")
    for n in *range(10), *range(5000, 5010):
        bench.decide({"mode": 0, str(field): int(START) + n}, arrived=START + n)
    assert (bench.asset()["cycles"], bench.asset()["missing_cycles"]) == (20, 4990)
    stays = bench.engine.systems["pump"].assets["p1"].run.window.live.tracker.known_stays()
    assert [stay.cycles for stay in stays] == [10, 10]


@pytest.mark.parametrize(
    ("module", "cap", "topic"), [(system, "MAX_ASSETS", ASSET), (devices, "MAX_DEVICES", DEVICE)]
)
def test_ids_end_at_a_cap_and_known_ones_carry_on(module, cap, topic, monkeypatch):
    monkeypatch.setattr(module, cap, 3)
    bench = Bench(PLANT)
    for n in 0, 1, 2, 3, 4, 0:
        bench.send(f"{topic}-{n}", {"mode": 0, "state": "working"})
    assert (bench.engine.messages.accepted, bench.engine.messages.rejected) == (4, {"limit": 2})
    assert "already has 3" in bench.retained["rejected"]["reason"]


def test_shares_follow_devices_as_they_appear():
    bench = Bench(pumps())
    assert bench.fleet()["observed"] is None
    for n, state in enumerate(["working", "stored", "stored", "stored"], 1):
        bench.send(f"fleets/pumps/d{n}", {"state": state, "time": START + n})
        assert bench.fleet()["observed"]["working"] == pytest.approx(1 / n)


ODD = [
    *(None, True, False, 0, -1, 1, 0.5, 255, 1e-320, 10**3, 1e12, 10**15, 2**64, 10**400, 1e308),
    *(START - 100 * DAY, START + 60, START + 9 * DAY, START + 170 * DAY, 9.9e10, 2.2e14),
    *("", " ", "nan", "-inf", "1e999", "²", "٣", "\0", "\ud800", "9" * 5000, "x" * 5000),
    *("0001-01-01T00:00:00+23:59", "8999-12-31T23:59:59Z", "pumps-" + "9" * 100, "pumps-٣"),
    *("worn", "working", "done", "skipped", "repaired", [], {}, [[0]], [None], {"working": {}}),
]


def mutated(draw, value):
    """A copy with one value, at any depth, replaced or left out."""
    if not isinstance(value, dict | list) or not value or draw.random() < 0.1:
        return draw.choice(ODD)
    value = value.copy()
    key = draw.choice(list(value) if isinstance(value, dict) else range(len(value)))
    value[key] = mutated(draw, value[key])
    if draw.random() < 0.1:
        del value[key]
    return value


@pytest.mark.parametrize("seed", range(4))
def test_no_payload_raises_and_a_rejected_one_changes_nothing(seed):
    draw = random.Random(seed)
    bench = Bench(
        pump(hold="forever") + PLANT.removeprefix(pump()) if seed % 3 else PLANT,
        "wall" if seed % 2 else "messages",
    )
    counted = bench.engine.messages
    for n in range(400):
        topic = draw.choice(list(GOOD)[: None if n > 250 else -1])  # devices overrule counts
        payload = bytearray(json.dumps(mutated(draw, GOOD[topic])).encode())
        if draw.random() < 0.15:
            payload[draw.randrange(len(payload))] = draw.randrange(256)
        before, taken = learned(bench), counted.accepted + counted.duplicate
        bench.send(topic, bytes(payload), START + n, draw.choice([0, 0, 0, 1, 2]))
        assert counted.accepted + counted.duplicate > taken or learned(bench) == before, payload
    totals = bench.state()["messages"]
    assert sum(totals.values()) == 400 and min(totals.values()) > 10
    json.dumps([output.document for output in bench.outputs], allow_nan=False)
