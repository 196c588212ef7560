import json

import pytest

from mendwatch.config import ConfigError, parse
from mendwatch.engine.events import Rejected
from mendwatch.engine.routes import Router
from tests.support import DAY, EXAMPLES, START
from tests.support.histories import run
from tests.support.models import Bench, pump, pumps
from tests.support.processes import Client, Daemon

MAPPED = EXAMPLES / "mapped.yaml"
SAMPLE = "plant/3/pump-7/diag", '{"status": {"code": "E12"}, "ts": 1766310000123}'
GROUP = (EXAMPLES / "redundant.yaml").read_text()


def read(text, topic, payload):
    return Router(parse(text)).read(topic, json.dumps(payload).encode())


def test_a_sender_works_unchanged_over_a_broker(tmp_path, own, mosquitto):
    daemon = own(Daemon(tmp_path, MAPPED.read_text(), mosquitto)).start()
    client = own(Client(daemon.port))
    for second in range(4):
        client.paho.publish(SAMPLE[0], SAMPLE[1].replace("0123", f"{second}123"), qos=1)
    client.expect("systems/pump/pump-7/mode", lambda mode: mode["steady_mode"] == "worn")
    assert daemon.state_after(4)["systems"]["pump"]["assets"]["pump-7"]["cycles"] == 4


def test_check_shows_how_a_sample_is_read():
    shown = run("check", MAPPED, "--topic", SAMPLE[0], "--payload", SAMPLE[1], "--json")
    wanted = {"asset": "pump-7", "modes": ["worn"], "time": "2025-12-21T09:40:00.123Z"}
    assert json.loads(shown.stdout).items() >= wanted.items()
    refused = run("check", MAPPED, "--topic", SAMPLE[0], "--payload", '{"code": "OK"}')
    assert refused.exit_code == 2 and "status.code, which gives mode" in refused.stderr


@pytest.mark.parametrize(
    "settings, topic, payload, standard",
    [
        ("values: {7: worn}", "a/p1", 7.0, 1),
        ("values: {true: healthy, other: worn}", "a/p1", {"modes": [True, "x"]}, {"modes": [0, 1]}),
        ("fields: {mode: d.0.m}", "a/p1", {"d": [{"m": "worn"}], "mode": 0}, 1),
        ("fields: {mode: d.m}", "a/p1", {"d.m": "worn"}, 1),
        ("time_unit: ms", "a/p1", {"mode": 1, "time": 5000}, {"mode": 1, "time": 5}),
    ],
)
def test_own_fields_give_the_standard_event(settings, topic, payload, standard):
    text = pump(source=f"{{topic: 'a/{{asset}}', {settings}}}")
    assert read(text, topic, payload) == read(text, "mendwatch/in/systems/pump/p1", standard)


def test_ids_come_from_several_levels_or_from_the_payload():
    assert read(pump(source="{topic: '{asset}/x/{asset}'}"), "3/x/p7", 0).asset == "3/p7"
    text = pump(source="{topic: all, fields: {asset: id}}")
    assert read(text, "all", {"id": 17, "mode": 0}).asset == "17"


def test_fleets_and_groups_take_sources_too():
    text = pumps(source="{topic: n, fields: {counts.working: up, counts.stored: idle}}")
    standard = {"counts": {"working": 5, "stored": 2}}
    assert read(text, "n", {"up": 5, "idle": 2}) == read(
        text, "mendwatch/in/fleets/pumps", standard
    )
    text = pumps(source="{topic: 'd/{device}', values: {RUN: working}}")
    assert read(text, "d/x", "run") == read(text, "mendwatch/in/fleets/pumps/x", "working")
    text = GROUP + "    source: {topic: 'u/{unit}/{component}', values: {0: failed, 1: repaired}}"
    standard = {"component": "cpu_b", "state": "failed"}
    assert read(text, "u/e1/cpu_b", 0) == read(text, "mendwatch/in/redundant/fadec/e1", standard)


def test_an_unlisted_code_is_not_taken_for_an_index():
    with pytest.raises(Rejected, match=r"not among source\.values"):
        read(pump(source="{topic: 'a/{asset}', values: {1: healthy, 2: worn}}"), "a/p1", 0)


@pytest.mark.parametrize(
    "source, cause",
    [
        ("{topic: '+/+/+/{asset}/mode'}", "own outputs"),
        ("{topic: 'a/#'}", "cannot be a level"),
        ("{topic: 'a/+'}", "does not tell the asset"),
        ("{topic: '{site}/{asset}'}", "write + for a level"),
        ("{topic: 'a/{asset}', fields: {mod: m}}", "did you mean mode"),
        ("{topic: 'a/{asset}', values: {E1: wron}}", "did you mean worn"),
    ],
)
def test_a_bad_source_is_refused_at_load(source, cause):
    with pytest.raises(ConfigError) as error:
        parse(pump(source=source))
    assert cause in str(error.value) and "systems.pump.source" in str(error.value)


def test_two_entries_cannot_share_a_topic():
    with pytest.raises(ConfigError, match="the source of pump"):
        parse(pump(source="{topic: 'a/{asset}'}") + pumps(source="{topic: '+/counts'}"))


def test_nesting_is_limited_but_brackets_in_text_are_not():
    assert read(pump(), "mendwatch/in/systems/pump/p1", {"mode": 1, "x": '\\"[{' * 99}).modes
    deep = json.loads("[" * 64 + "]" * 64)
    assert read(pump(), "mendwatch/in/systems/pump/p1", {"mode": 1, "x": deep[0]}).modes
    with pytest.raises(Rejected, match="nested more than 64"):
        read(pump(), "mendwatch/in/systems/pump/p1", {"mode": 1, "x": deep})


def test_a_silent_sender_is_marked_stale_until_it_sends_again():
    bench = Bench(pump(stale_after="1min") + pumps(), clock="wall")

    def stale_at(now):
        bench.engine.watch(now)
        bench.engine.refresh()
        bench.send("nowhere", 0)  # which collects the outputs
        topics = "systems/pump/p1/reliability", "fleets/pumps/control"
        return [bench.retained[topic]["stale"] for topic in topics]

    def send(now):
        bench.decide(0, arrived=now)
        bench.send("fleets/pumps", {"counts": {"working": 9}}, arrived=now)

    send(START)
    assert stale_at(START + 50) == [False, False]
    assert stale_at(START + 70) == [True, False]
    assert stale_at(START + 3 * DAY) == [True, True]
    send(START + 3 * DAY)
    assert stale_at(START + 3 * DAY + 5) == [False, False]


def test_retiring_forgets_clears_and_cancels():
    bench = Bench(pump() + pumps() + GROUP)
    bench.decide(0)
    bench.send("redundant/fadec/e1", {"component": "cpu_a", "state": "failed"})
    for number in range(30):
        bench.send(f"fleets/pumps/d{number}", {"state": "working", "time": START + number})
    check = next(each for each in bench.checks() if "device" in each)

    bench.send("retire/systems/pump/p1", {}, delivery=2)
    assert bench.asset()["cycles"] == 1
    for topic in "systems/pump/p1", "redundant/fadec/e1", f"fleets/pumps/{check['device']}":
        bench.send(f"retire/{topic}", {})
    state = bench.state()
    assert state["systems"]["pump"]["assets"] == state["redundant"]["fadec"]["units"] == {}
    assert state["fleets"]["pumps"]["size"] == len(state["fleets"]["pumps"]["devices"]) == 29
    assert check["id"] not in [each["id"] for each in bench.checks()]
    assert bench.retained["systems/pump/p1/mode"] == {}
    assert bench.retained["redundant/fadec/e1/dispatch"] == {}
