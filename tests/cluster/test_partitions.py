"""Where messages and records go, and how the ledger shares them out."""

import json
from collections import Counter

import pytest
from msgspec.json import decode as decode_json
from msgspec.msgpack import decode

from mendwatch.cluster.ledger import FORMAT, Ledger, Part
from mendwatch.cluster.partitions import Sorter, partition_of, split
from mendwatch.cluster.share import Held, Share
from mendwatch.config import parse
from mendwatch.engine import Engine, records
from mendwatch.engine.core import TICK
from mendwatch.service.durable import successor
from tests.drill.stream import MODELS, stream
from tests.support import DAY, EXAMPLES, START
from tests.support.models import Bench, pump


def delivered(messages):
    return [
        (f"mendwatch/in/{t}", json.dumps(payload).encode(), START, 0) for t, payload in messages
    ]


def holding_all(config, count=4):
    share = Share(config, count)
    share.held = {number: Held(0, 0, 0) for number in range(count)}
    return share


def test_the_hash_is_even_and_never_changes():
    counts = Counter(partition_of("asset", "pump", f"p{n}", 16) for n in range(16_000))
    assert len(counts) == 16 and all(880 < count < 1120 for count in counts.values())
    # printf asset/pump/p1 | b2sum -l 64, and likewise fleet/pumps/
    assert partition_of("asset", "pump", "p1", 2**64) == 0xEDF230990EBBD720
    assert partition_of("fleet", "pumps", "any device", 2**64) == 0x7D553AC8D579B64E


def test_partitions_together_hold_what_one_engine_would():
    bench, messages = (
        Bench(MODELS),
        [*stream(2, 300)[0], ("systems/fan/f1", 0), ("checks/pumps", 0)],
    )
    config = bench.engine.config
    share, entries = holding_all(config), list(Sorter(config, 4, 5000).entries(delivered(messages)))
    assert len(entries) > 5 and max(map(len, entries)) <= 5000
    for position, entry in enumerate(entries, 1):
        share.apply(position, entry)
        share.apply(position, entry)  # as when another partition catches up
    for message in messages:
        bench.send(*message)
    assert share.total_messages() == bench.engine.messages
    assert share.total_messages().rejected == {"topic": 1, "payload": 1}
    whole = split(records.dump(bench.engine), 4)
    for number, found in share.dump().items():
        assert sorted(found[1:]) == sorted(
            each for each in whole[number] if each.kind != "messages"
        )


@pytest.mark.parametrize("in_topic", [True, False])
def test_an_asset_has_one_partition_by_whatever_way_it_is_named(in_topic):
    source = "'plant/{asset}/{asset}'" if in_topic else "plant/+/+, fields: {asset: id}"
    config = parse(pump(source=f"{{topic: {source}}}"))
    sorter = Sorter(config, 64, 10**6)
    for n in range(20):
        messages = [
            (f"plant/3/p{n * in_topic}", json.dumps({"id": f"3/p{n}", "mode": 0}).encode(), 0.0, 0),
            (f"mendwatch/in/retire/systems/pump/3%2Fp{n}", b"{}", 0.0, 0),
        ]
        [entry] = sorter.entries(messages)
        assert list(decode(entry)) == [partition_of("asset", "pump", f"3/p{n}", 64)]


def test_a_tick_moves_only_its_own_fleet():
    bench = Bench((EXAMPLES / "fleets.yaml").read_text(), "wall")
    for fleet in "pumps", "turbines":
        bench.send(f"fleets/{fleet}", {"counts": {"working": 50}})
    bench.engine.receive(TICK, b"pumps", START + DAY)
    assert [fleet.state.planned_at for fleet in bench.engine.fleets.values()] == [
        START + DAY,
        START,
    ]


def test_sleeping_data_is_split_too():
    bench = Bench(pump())
    for n in range(12):
        bench.decide({"mode": 0}, f"p{n}")
    asleep = successor(bench.engine, config := parse("clock: messages"))
    woken = []
    for number, part in enumerate(split(records.dump(asleep), 3)):
        records.restore(engine := Engine(config), part)
        woken += (names := successor(engine, bench.engine.config).systems["pump"].assets)
        assert {partition_of("asset", "pump", name, 3) for name in names} == {number}
    assert len(woken) == 12


@pytest.mark.parametrize("members", [1, 3, 5, 20])
def test_claims_share_out_every_partition_and_an_eviction_frees_them(members):
    names = [f"m{n}" for n in range(members)]
    ledger = Ledger(FORMAT, "s", [Part([]) for _ in range(16)], leases=dict.fromkeys(names, 1))
    for name in names:
        ledger.claim(name)
    sizes = [len(ledger.owned(name)) for name in names]
    assert sum(sizes) == 16 and max(sizes) - min(sizes) <= 1 and ledger.leader == "m0"
    ledger.evict("m0")
    assert ledger.leader is None
    assert sum(part.evicted == ["m0"] and not part.owner for part in ledger.parts) == sizes[0]


def test_a_ledger_and_an_entry_of_format_1_are_read():
    """A checkpoint holds the records of the store, whose samples are tested with it."""
    ledger = decode_json(
        b'{"format":1,"session":"s","parts":[{"checkpoint":[4,5],"position":7,"published":8,'
        b'"owner":"m","evicted":["e"]}],"subscriptions":["mendwatch/in/#"],"subscribed":true,'
        b'"leases":{"m":3},"leader":"m"}',
        type=Ledger,
    )
    part = Part([4, 5], 7, 8, "m", ["e"])
    assert ledger == Ledger(1, "s", [part], ["mendwatch/in/#"], True, {"m": 3}, "m")
    share = holding_all(parse(pump()))
    share.apply(1, b"\x81\x02\x91\x94\xbcmendwatch/in/systems/pump/p1\xc4\x011\xcb" + bytes(9))
    assert share.held[2].messages.accepted == share.engine.systems["pump"].assets["p1"].cycles == 1
