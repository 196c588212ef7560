"""However a stream is delivered, it counts as the same stream."""

import random

import pytest
from msgspec.msgpack import decode

from mendwatch.engine import fleet
from mendwatch.engine.events import Delivery
from mendwatch.engine.records import dump, restore
from mendwatch.estimator.window import MOST_DECISIONS, MOST_ENTRIES, Cursor
from tests.support import DAY, START, assert_close
from tests.support.models import Bench, pump, pumps

SEEDS = pytest.mark.parametrize("seed", range(3))
PLACES = {
    "numbered": lambda n: {"cycle": n},
    "stamped": lambda n: {"time": START + n},
    "both": lambda n: {"cycle": n, "time": START + n},
}


def decisions(draw, length):
    """Runs of every kind: too short to be steady, false alarms, and confirmed changes."""
    modes = []
    while len(modes) < length:
        modes += [0] * draw.randint(1, 60) + [1] * draw.choice([1, 2, 3, 5, 9, 50])
    return modes[:length]


def messages(modes, place, draw=None):
    """One message for each decision, or batches of drawn sizes."""
    found, n = [], 0
    while n < len(modes):
        size = draw.randint(1, 20) if draw else 1
        found.append({"modes": modes[n : n + size], **place(n)})
        n += size
    return found


def disordered(draw, stream, reach, late=0.03):
    """Some messages come up to `reach` places late, and a third of all come again."""
    places = [(n + draw.uniform(0, reach) * (draw.random() < late), n) for n in range(len(stream))]
    places += [(at + draw.uniform(0, reach), n) for at, n in places if draw.random() < 0.3]
    return [stream[n] for _, n in sorted(places)]


def fed(stream, clock="messages", **settings):
    bench = Bench(pump(**settings), clock)
    for message in stream:
        bench.decide(message)
    return bench


def asset(bench):
    return bench.engine.systems["pump"].assets["p1"]


def outcome(bench):
    """The counts and modes of the asset, and all the evidence that its figures come from."""
    tracker, evidence = asset(bench).run.window.live.tracker, asset(bench).evidence.copy()
    evidence.add(tracker.known_stays(), [2, 2], float("inf"))
    return {
        "cycles": asset(bench).cycles,
        "missing": tracker.missing,
        "modes": (tracker.steady, tracker.confirmed, tracker.confirmed_at, tracker.clock),
        "evidence": (evidence.tally, evidence.lengths),
    }


def plain(modes):
    """The outcome of decisions that come in one message, with nothing to put in order."""
    return outcome(fed([{"modes": modes}]))


def counted(bench):
    found = outcome(bench)
    return found["cycles"], found["missing"]


@SEEDS
@pytest.mark.parametrize("batched", [False, True])
@pytest.mark.parametrize("kind", PLACES)
def test_late_and_repeated_decisions_count_as_in_order(kind, batched, seed):
    draw = random.Random(seed)
    modes = decisions(draw, 4000 if batched else 1800)
    stream = messages(modes, PLACES[kind], draw if batched else None)
    mixed = disordered(draw, stream, *((35, 1) if batched else (450, 0.02)))
    bench = fed(mixed)
    assert outcome(bench) == plain(modes)
    assert bench.engine.messages.duplicate == len(mixed) - len(stream) > 0


@SEEDS
def test_overlapping_batches_with_losses_count_each_cycle_received(seed):
    draw = random.Random(seed)
    modes = decisions(draw, 3000)
    starts = sorted(draw.sample(range(2970), 300), key=lambda n: n + draw.uniform(0, 900))
    spans = [(n, n + draw.randint(1, 30)) for n in starts]
    received = sorted({n for span in spans for n in range(*span)})
    bench = fed({"modes": modes[start:end], "cycle": start} for start, end in spans)
    assert outcome(bench) == outcome(fed({"mode": modes[n], "cycle": n} for n in received))
    assert counted(bench) == (len(received), received[-1] + 1 - received[0] - len(received))


def test_a_skipped_number_is_made_good_long_after():
    modes = decisions(random.Random(0), 19_000)
    stream = [{"modes": modes[n : n + 100], "cycle": n} for n in range(0, len(modes), 100)]
    assert outcome(fed([stream[0], *stream[2:], stream[1]])) == plain(modes)


@SEEDS
@pytest.mark.parametrize(
    "place",
    [
        lambda n: {"cycle": (n + 65_000) % 65_536},
        lambda n: {"cycle": (n + 65_000) % 65_536, "time": START + n},
        lambda n: {"cycle": n % 1300},
        lambda n: {"cycle": n % 200, "time": START + n},
        lambda n: {"cycle": n % 200, "run": f"boot-{n // 200}"},
    ],
    ids=["wrap", "stamped wrap", "far back", "newer time", "run id"],
)
def test_a_restarted_counter_loses_and_doubles_nothing(place, seed):
    draw = random.Random(seed)
    modes = decisions(draw, 1500)
    stream = messages(modes, place)
    expected = plain(modes)["modes"]
    for order in stream, disordered(draw, stream, 40, late=0):
        found = outcome(fed(order))
        assert (found["cycles"], found["missing"], found["modes"]) == (1500, 0, expected)
    bench, newest = Bench(pump()), -1
    for n in disordered(draw, range(len(stream)), 40, late=0.3):
        bench.decide(stream[n], delivery=Delivery.REDELIVERED if n <= newest else Delivery.FIRST)
        newest = max(newest, n)
    assert counted(bench) == (1500, 0)


def test_a_run_that_comes_back_is_followed_again():
    stream = [{"mode": 0, "cycle": 0, "run": "a"}, {"mode": 0, "cycle": 0, "run": "b"}]
    bench = fed(stream + [{"mode": 1, "cycle": n, "run": "a"} for n in range(1, 400)])
    assert counted(bench) == (401, 0) and bench.asset()["confirmed_mode"] == "worn"


def test_a_redelivery_from_before_the_window_is_no_restart():
    bench = fed([{"modes": [0] * 10, "cycle": n} for n in range(0, 5000, 10)])
    for n in range(0, 5000, 10):
        bench.decide({"modes": [0] * 10, "cycle": n}, delivery=Delivery.REDELIVERED)
    assert counted(bench) == (5000, 0)


def test_counts_redelivered_from_before_the_window_count_once(monkeypatch):
    monkeypatch.setattr(fleet, "_REMEMBERED_MESSAGES", 5)
    bench = Bench(pumps())
    for delivery in Delivery.FIRST, Delivery.REDELIVERED:
        for n in range(12 + delivery):
            bench.send("fleets/pumps", {"time": START + n, "counts": {"working": 9}}, 0, delivery)
    assert bench.state()["messages"] == {"accepted": 13, "duplicate": 12, "rejected": 0}


@pytest.mark.parametrize("seed", range(8))
def test_jittered_stamps_count_one_cycle_each(seed):
    draw = random.Random(seed)
    modes = decisions(draw, 1500)
    found = outcome(fed(messages(modes, lambda n: {"time": START + n + draw.uniform(-0.4, 0.4)})))
    assert (found["cycles"], found["missing"]) == (1500, 0)
    assert found["modes"][:2] == plain(modes)["modes"][:2]
    assert found["modes"][-1] in (1500, 1501)  # finding the sender's phase may take one cycle


@SEEDS
@pytest.mark.parametrize("kind", PLACES)
def test_changes_alone_tell_what_the_full_stream_does(kind, seed):
    draw = random.Random(seed)
    modes = decisions(draw, 12_000)
    changes = [
        {"mode": mode, **PLACES[kind](n)}
        for n, mode in enumerate(modes)
        if n in (0, len(modes) - 1) or mode != modes[n - 1]
    ]
    for order in changes, disordered(draw, changes, 8, late=0.3):
        assert outcome(fed(order, hold="forever")) == plain(modes) | {"cycles": len(changes)}


@pytest.mark.parametrize("clock", ["wall", "messages"])
@pytest.mark.parametrize("wild", [0, START + 365 * DAY, "8999-01-01T00:00:00Z"])
@pytest.mark.parametrize("kind", ["stamped", "both"])
def test_one_wild_stamp_counts_once_and_does_not_move_the_clock(kind, wild, clock):
    modes = decisions(random.Random(0), 200)
    stream = messages(modes, PLACES[kind])
    stream[100]["time"] = wild
    bench = fed([*stream[:120], *stream[95:]], clock)
    assert outcome(bench) == plain(modes)
    assert asset(bench).time == START + 200


@pytest.mark.parametrize("clock", ["wall", "messages"])
@pytest.mark.parametrize("hold", ["3s", "forever"])
@pytest.mark.parametrize(("before", "after"), [(0, START), (START, 0)])
def test_a_clock_that_is_set_leaves_no_gap(before, after, hold, clock):
    stream = [{"mode": 0, "time": (before if n < 50 else after) + n} for n in range(100)]
    bench = fed(stream, clock, hold=hold)
    assert outcome(bench)["modes"][-1] == 100 and counted(bench) == (100, 0)
    assert asset(bench).time == after + 100


def test_one_wild_cycle_number_is_no_gap():
    stream = [{"mode": 0, "cycle": 10**15 if n == 50 else n} for n in range(100)]
    cycles, missing = counted(fed(stream))
    assert cycles == 100 and missing <= 1


def test_a_label_and_maintenance_with_one_stamp_both_count_once():
    bench = fed([{"mode": 1, "time": START}])
    for _ in range(2):
        bench.decide({"true_mode": "worn", "time": START + 1})
        bench.send("systems/pump/p1/maintenance", {"time": START + 1})
    assert bench.asset()["confirmed_mode"] == "healthy"
    assert bench.state()["messages"] == {"accepted": 3, "duplicate": 2, "rejected": 0}


def device_events(draw, count):
    states = "working", "stored", "maintenance"
    return [
        (f"fleets/pumps/d{draw.randrange(5)}", {"state": draw.choice(states), "time": time})
        for time in range(int(START), int(START) + 3000 * count, 3000)
    ]


@SEEDS
def test_late_and_repeated_device_events_count_as_in_order(seed):
    draw = random.Random(seed)
    events, fleets = device_events(draw, 250), []
    for order in events, [events[0], *disordered(draw, events[1:], 30, late=0.5)]:
        bench = Bench(pumps(half_life="never"))
        for event in order:
            bench.send(*event)
        assert bench.engine.messages.accepted == len(events)
        fleets.append({key: bench.fleet()[key] for key in ("observed", "devices", "time")})
        for device in fleets[-1]["devices"].values():
            del device["last_check"]  # a plan has been made by it, so it is not revised
    assert_close(*fleets, rel=1e-6)


@SEEDS
@pytest.mark.parametrize("kind", PLACES)
def test_storing_and_restoring_midway_changes_nothing(kind, seed):
    draw = random.Random(seed)
    stream = messages(decisions(draw, 3000), lambda n: PLACES[kind](n % 1700), draw)
    stream[draw.randrange(len(stream))]["time"] = 0
    stream = [("systems/pump/p1", message) for message in stream]
    others = [("systems/pump/p1/maintenance", {"time": START + 500}), *device_events(draw, 30)]
    for event in others:
        stream.insert(draw.randrange(len(stream)), event)
    steady, stopped = Bench(pump() + pumps()), Bench(pump() + pumps())
    for n, event in enumerate(disordered(draw, stream, 10, late=0.3)):
        if n % 40 == 0:
            records, stopped = list(dump(stopped.engine)), Bench(stopped.text)
            restore(stopped.engine, records)
        steady.send(*event)
        stopped.send(*event)
    stored = ([decode(record.data) for record in dump(each.engine)] for each in (stopped, steady))
    assert next(stored) == next(stored)


FLOODS = {
    "labels": lambda n: ("", {"true_mode": n % 2}),
    "maintenance": lambda n: ("/maintenance", {"time": START + n}),
    "crowded stamps": lambda n: ("", {"modes": [0] * 30, "time": START + n / 1000}),
    "bare burst": lambda n: ("", {"mode": 0}),
    "every other number": lambda n: ("", {"mode": 0, "cycle": 2 * n}),
    "two runs at once": lambda n: ("", {"modes": [0] * 50, "cycle": n // 2 * 50, "run": n % 2}),
}


@pytest.mark.parametrize(
    ("flood", "first"),
    [*((flood, None) for flood in FLOODS), ("labels", "numbered"), ("labels", "stamped")],
)
def test_no_stream_makes_a_window_grow_without_end(flood, first):
    bench = fed([{"modes": [0] * 1500, **PLACES[first](0)}] if first else [], "wall")
    for suffix, message in map(FLOODS[flood], range(MOST_ENTRIES + 2000)):
        bench.send(f"systems/pump/p1{suffix}", message)
    assert bench.engine.messages.duplicate == 0
    for run in asset(bench).run, *asset(bench).earlier:
        assert len(run.window.keys) < MOST_ENTRIES + 300
        assert len(run.window.modes) < MOST_DECISIONS + 300


def test_a_batch_that_fills_many_holes_reads_the_window_once(monkeypatch):
    modes = decisions(random.Random(0), 1000)
    bench = fed(messages(modes, PLACES["numbered"])[::2])
    reads, read = [], Cursor.read
    monkeypatch.setattr(Cursor, "read", lambda *given: reads.append(read(*given)))
    bench.decide({"modes": modes, "cycle": 0})
    assert len(reads) <= len(modes)
    assert outcome(bench) == plain(modes)
