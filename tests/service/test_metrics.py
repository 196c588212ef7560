import subprocess
from math import inf

import pytest
from prometheus_client.parser import text_string_to_metric_families

from mendwatch.service.metrics import METRICS, render
from mendwatch.service.overview import Choice, overview
from tests.support import DAY, START, tool
from tests.support.models import Bench, pump
from tests.support.processes import Client, Daemon, wait_for
from tests.support.site import SITE, feed


def parsed(text):
    """Each metric's values by their labels' values, in the order of the labels' names."""
    found = {}
    for family in text_string_to_metric_families(text):
        for name, labels, value, *_ in family.samples:
            key = tuple(labels[label] for label in sorted(labels))
            found.setdefault(name.removeprefix("mendwatch_"), {})[key] = value
    return found


def scrape(bench, most=100, seen_since=-inf):
    bench.engine.refresh()
    return b"".join(render(overview(bench.engine, Choice(most, "", seen_since)), {})).decode()


def lint(text):
    command = [tool("promtool"), "check", "metrics"]
    result = subprocess.run(command, input=text.encode(), capture_output=True)
    assert (result.returncode, result.stdout + result.stderr) == (0, b"")


def test_a_real_scrape_has_every_metric_and_passes_promtool(tmp_path, mosquitto, own):
    daemon = own(Daemon(tmp_path, SITE + "metrics: {max_assets: 1}", mosquitto)).start()
    state = daemon.state_after(feed(own(Client(mosquitto.port, listen=False))))
    names = {heading.split()[0] for part in METRICS.values() for heading in part}
    names = {name for name in names if "cluster_" not in name}
    wait_for(lambda: names <= parsed(daemon.get("/metrics")[1]).keys())
    lint(text := daemon.get("/metrics")[1])

    found, worn = parsed(text), state["systems"]["pump"]["assets"]["p1"]
    assert found["mttf_seconds"] == {("p1", "pump"): pytest.approx(worn["mttf_seconds"])}
    assert found["confirmed_mode"] == {("p1", "worn", "pump"): 1}
    assert found["fleet_observed_ratio"]["pumps", "working"] == 0.7
    assert found["dispatch_status"] == {("pair", "deferred", "u1"): 1}
    assert found["messages_total"] == {("accepted",): 4, ("duplicate",): 0, ("rejected",): 1}


@pytest.mark.parametrize(("most", "kept"), [(0, ""), (1, "d"), (2, "bd"), (3, "abd"), (9, "abcde")])
def test_the_cap_keeps_the_assets_most_at_risk(most, kept):
    bench = Bench(pump())
    for asset in "edcba":
        worn = {"d": [1] * 50 + ([0] * 25 + [1] * 10) * 5, "b": [1] * 225}
        bench.decide({"modes": worn.get(asset, [0] * 225), "cycle": 0}, asset)
    found = parsed(scrape(bench, most))
    for name in "mttf_seconds", "cycles_total", "confirmed_mode":
        assert {labels[0] for labels in found.get(name, {})} == set(kept)
    assert found["system_assets"] == {("healthy", "pump"): 3, ("worn", "pump"): 2}
    assert found["system_faulty_assets"] == {("pump",): 2}
    assert found["system_lowest_mttf_seconds"] == {("pump",): bench.asset("d")["mttf_seconds"]}


def test_the_cap_keeps_failed_units_and_then_the_nearest_deadlines():
    bench = Bench(SITE)
    for unit, component, hour in (
        ("late", "a", 2),
        ("soon", "a", 1),
        *(("down", c, 3) for c in "ab"),
    ):
        fault = {"component": component, "state": "failed", "time": START + 3600 * hour}
        bench.send(f"redundant/pair/{unit}", fault)
    found = parsed(scrape(bench, 2))
    assert set(found["dispatch_status"]) == {
        ("pair", "failed", "down"),
        ("pair", "deferred", "soon"),
    }
    assert found["repair_deadline_timestamp_seconds"] == {("pair", "soon"): START + 11 * 3600}
    assert found["group_units"]["pair", "deferred"] == 2


def test_aggregates_exist_before_any_message():
    lint(text := scrape(Bench(SITE)))
    found = parsed(text)
    parts = [METRICS[owner,] for owner in ("system", "fleet", "group")]
    names = {heading.split()[0] for part in parts for heading in part}
    assert names - found.keys() == {"fleet_observed_ratio", "fleet_estimated_ratio"}
    assert found["system_lowest_mttf_seconds"] == {("pump",): inf}
    assert set(found["rejected_messages_total"].values()) == {0}
    assert "NaN" not in text


def test_an_idle_asset_loses_its_series_until_it_speaks_and_is_still_counted():
    bench = Bench(pump())
    bench.decide({"modes": [1] * 50, "cycle": 0}, "idle", arrived=START)
    bench.decide({"modes": [0] * 50, "cycle": 0}, "busy", arrived=START + 8 * DAY)
    text = scrape(bench, 1, seen_since=START + DAY)
    assert 'asset="idle"' not in text
    assert 'asset="busy"' in text
    assert parsed(text)["system_assets"]["worn", "pump"] == 1

    bench.decide({"mode": 1, "cycle": 50}, "idle", arrived=START + 8 * DAY)
    assert 'asset="idle"' in scrape(bench, 1, seen_since=START + DAY)


def test_the_daemon_applies_expire_after(tmp_path, mosquitto, own):
    daemon = own(Daemon(tmp_path, pump() + "metrics: {expire_after: 1ms}", mosquitto)).start()
    own(Client(mosquitto.port, listen=False)).send("systems/pump/p1", 0)
    daemon.state_after(1)
    wait_for(lambda: 'asset="p1"' not in daemon.get("/metrics")[1])
    assert parsed(daemon.get("/metrics")[1])["system_assets"]["healthy", "pump"] == 1


def test_awkward_ids_stay_inside_their_label():
    names = ['a",system="b', "back\\slash\\", "x} 1", "Süd 泵 🔧", "{{ .Value }}", "a\\nb"]
    bench = Bench(SITE)
    for name in names:
        bench.decide(0, name)
        bench.send(f"redundant/pair/{name}", {"component": "a", "state": "failed"})
    lint(text := scrape(bench))
    assert set(parsed(text)["mttf_seconds"]) == {(name, "pump") for name in names}
    assert set(parsed(text)["unit_mttf_seconds"]) == {("pair", name) for name in names}


def test_without_an_overview_only_health_is_exported():
    found = parsed(b"".join(render(None, {"ready": True, "version": "1.2"})).decode())
    ours = {name: values for name, values in found.items() if not name.startswith("process_")}
    assert ours == {"ready": {(): 1}, "build_info": {("1.2",): 1}}
