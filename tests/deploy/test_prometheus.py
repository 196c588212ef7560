"""The shipped alerts and dashboards, under promtool, a real Prometheus and Grafana's own models."""

import json
import re
import subprocess
import time
import typing
from enum import Enum
from importlib import import_module
from urllib.parse import urlencode
from urllib.request import ProxyHandler, build_opener

import pytest
from grafana_foundation_sdk.models import dashboard, prometheus, units
from ruamel.yaml import YAML

from mendwatch.service.metrics import METRICS
from tests.support import ROOT, tool
from tests.support.processes import Client, Daemon, Process, free_port, wait_for
from tests.support.site import SITE, feed

FOLDER, GRAFANA = ROOT / "deploy" / "prometheus", ROOT / "deploy" / "grafana"
BOARDS = {path.stem: json.loads(path.read_text()) for path in GRAFANA.glob("dashboards/*.json")}


def load(path):
    return YAML(typ="safe").load(path)


def rules():
    return [rule for group in load(FOLDER / "alerts.yml")["groups"] for rule in group["rules"]]


def test_the_rules_pass_their_cases():
    command = [tool("promtool"), "test", "rules", "alerts.test.yml"]
    result = subprocess.run(command, cwd=FOLDER, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr


def test_every_alert_has_both_cases_a_severity_and_a_runbook_entry():
    tests = load(FOLDER / "alerts.test.yml")["tests"]
    cases = {(c["alertname"], bool(c["exp_alerts"])) for t in tests for c in t["alert_rule_test"]}
    severities = {rule["alert"]: rule["labels"]["severity"] for rule in rules()}
    assert cases == {(name, fires) for name in severities for fires in (True, False)}
    runbook = (ROOT / "docs" / "alerts.md").read_text()
    entries = re.findall(r"^### (\w+)\n\n\*\*(critical|warning)\.\*\* \w", runbook, re.MULTILINE)
    assert dict(entries) == severities
    for rule in rules():
        assert rule["annotations"]["runbook"] == f"docs/alerts.md#{rule['alert'].lower()}"


def test_the_rules_read_only_metrics_that_exist():
    names = {heading.split()[0] for part in METRICS.values() for heading in part}
    for rule in rules():
        assert set(re.findall(r"mendwatch_(\w+)", rule["expr"])) <= names


class Prometheus(Process):
    """With the shipped settings, but for the target, the intervals and each rule's `for`."""

    def __init__(self, folder, target):
        settings = (FOLDER / "prometheus.yml").read_text().replace("mendwatch:9731", target)
        (folder / "prometheus.yml").write_text(re.sub(r"(_interval:) \w+", r"\1 500ms", settings))
        alerts = (FOLDER / "alerts.yml").read_text()
        (folder / "alerts.yml").write_text(re.sub(r"( for:) \w+", r"\1 1s", alerts))
        self.address = f"127.0.0.1:{free_port()}"
        command = [
            tool("prometheus"),
            f"--config.file={folder / 'prometheus.yml'}",
            f"--storage.tsdb.path={folder / 'series'}",
            f"--web.listen-address={self.address}",
            "--log.level=warn",
        ]
        self.process = subprocess.Popen(command)
        wait_for(self._answers)

    def _answers(self):
        assert self.process.poll() is None
        try:
            return self.ask("query", query="vector(1)")
        except OSError:
            return False

    def ask(self, path, **parameters):
        url = f"http://{self.address}/api/v1/{path}?{urlencode(parameters)}"
        with build_opener(ProxyHandler({})).open(url, timeout=30) as reply:
            return json.load(reply)["data"]

    def firing(self):
        alerts = self.ask("alerts")["alerts"]
        return {a["labels"]["alertname"]: a for a in alerts if a["state"] == "firing"}


def queries(board, server):
    """Each panel's title and queries, with every variable at the first value that it offers."""
    values = {"__rate_interval": "1m"}

    def filled(text):
        return re.sub(r"\$(\w+)", lambda name: values[name[1]], text)

    for variable in board["templating"]["list"]:
        if variable["type"] == "query":
            series, label = re.fullmatch(r"label_values\((.+), (\w+)\)", variable["query"]).groups()
            offered = server.ask(f"label/{label}/values", **{"match[]": filled(series)})
            assert offered, variable["name"]
            values[variable["name"]] = offered[0]
    for panel in board["panels"]:
        for target in panel["targets"] if panel["type"] != "row" else ():
            yield panel["title"], target | {"expr": filled(target["expr"])}


def test_prometheus_raises_alerts_and_answers_every_panel(tmp_path, mosquitto, own):
    daemon = own(Daemon(tmp_path / "daemon", SITE, mosquitto, clock="wall")).start()
    daemon.state_after(feed(own(Client(mosquitto.port, listen=False))))
    server = own(Prometheus(tmp_path, f"127.0.0.1:{daemon.http_port}"))
    wait_for(lambda: server.ask("query", query="count_over_time(up[1m]) > 4")["result"], 60)
    wait_for(lambda: len(server.firing()) >= 3)
    firing = server.firing()
    expected = "FaultConfirmed", "MttfLow", "RepairDeadlineNear"
    assert firing.keys() == {f"Mendwatch{name}" for name in expected}
    summary = firing["MendwatchFaultConfirmed"]["annotations"]["summary"]
    assert summary == "pump/p1 has a confirmed fault."

    for board in BOARDS.values():
        for title, target in queries(board, server):
            now = time.time()
            span = {} if target.get("instant") else {"start": now - 10, "end": now, "step": 1}
            found = server.ask("query_range" if span else "query", query=target["expr"], **span)
            assert found["result"], (title, target["expr"])
            for series in found["result"]:
                wanted = set(re.findall(r"{{(\w+)}}", target.get("legendFormat", "")))
                assert wanted <= series["metric"].keys(), title
                assert ("instance" in series["metric"]) == ("instance" in wanted), title

    daemon.stop()
    wait_for(lambda: "MendwatchDaemonDown" in server.firing())
    assert "MendwatchFaultConfirmed" in server.firing()


def faults(value, kind, path=""):
    """Where JSON departs from a type of Grafana's models. Their own decoder checks nothing."""
    origin, parts = typing.get_origin(kind), typing.get_args(kind)
    if origin is typing.Union:
        return min((faults(value, part, path) for part in parts if part), key=len)
    if origin is list and isinstance(value, list):
        return [fault for each in value for fault in faults(each, parts[0], path)]
    if hasattr(kind, "from_json") and isinstance(value, dict):
        fields, found = typing.get_type_hints(kind), []
        for key, each in value.items():
            name = re.sub("[A-Z]", lambda capital: "_" + capital[0].lower(), key)
            field = fields.get(name) or fields.get(f"{name}_val")
            found += faults(each, field, f"{path}.{key}") if field else [f"{path}.{key}"]
        return found
    if origin is typing.Literal:
        fits = value in parts
    elif isinstance(kind, type) and issubclass(kind, Enum):
        fits = value in [member.value for member in kind]
    else:
        fits = isinstance(value, (int, float) if kind is float else origin or kind)
    return [] if fits else [path]


def board_faults(board):
    found = faults(board | {"panels": []}, dashboard.Dashboard)
    known_units = [*vars(units).values()]
    for panel in board["panels"]:
        if panel["type"] == "row":
            found += faults(panel, dashboard.RowPanel)
            continue
        plugin = import_module(f"grafana_foundation_sdk.models.{panel['type'].replace('-', '')}")
        found += faults(panel | {"targets": []}, dashboard.Panel)
        found += faults(panel["targets"], list[prometheus.Dataquery], "targets")
        found += faults(panel["options"], plugin.Options, "options")
        settings = [panel["fieldConfig"]["defaults"]]
        for override in panel["fieldConfig"]["overrides"]:
            for each in override["properties"]:
                key, _, inner = each["id"].partition(".")
                settings.append({key: {inner: each["value"]} if inner else each["value"]})
        for each in settings:
            found += faults(each, dashboard.FieldConfig)
            found += (
                faults(each["custom"], plugin.FieldConfig, "custom") if "custom" in each else []
            )
            found += ["unit"] * (each.get("unit", "none") not in known_units)
    return found


@pytest.mark.parametrize("name", ["fleet", "asset"])
def test_a_dashboard_fits_grafanas_models_and_its_grid(name):
    board = BOARDS[name]
    assert board_faults(board) == []
    places = [panel["gridPos"] for panel in board["panels"]]
    cells = [
        (at["y"] + row) * 24 + at["x"] + column
        for at in places
        for row in range(at["h"])
        for column in range(at["w"])
    ]
    assert sorted(cells) == list(range(len(cells)))  # no overlap and no hole
    assert len({panel["id"] for panel in board["panels"]}) == len(places)
    linked = set(re.findall(r'"/d/([\w-]+)', json.dumps(board)))
    assert linked == {other["uid"] for other in BOARDS.values() if other is not board}


@pytest.mark.parametrize(
    ("right", "wrong"),
    [
        ('"legendFormat"', '"legend"'),
        ('"graphMode": "none"', '"graphMode": "off"'),
        ('"instant": true', '"instant": "yes"'),
        ("custom.fillBelowTo", "custom.fillTo"),
        ("percentunit", "fraction"),
    ],
)
def test_the_check_of_a_dashboard_finds_a_mistake(right, wrong):
    assert board_faults(json.loads(json.dumps(BOARDS["asset"]).replace(right, wrong)))


def test_grafana_is_provisioned_to_match():
    (source,) = load(GRAFANA / "provisioning/datasources/prometheus.yml")["datasources"]
    (provider,) = load(GRAFANA / "provisioning/dashboards/mendwatch.yml")["providers"]
    interval = load(FOLDER / "prometheus.yml")["global"]["scrape_interval"]
    assert source["jsonData"]["timeInterval"] == interval
    mount = f"./grafana/dashboards:{provider['options']['path']}:ro"
    assert mount in load(ROOT / "deploy/compose.yaml")["services"]["grafana"]["volumes"]
