import json
import time

import pytest
from click.testing import CliRunner

from mendwatch.cli import main
from tests.support import EXAMPLES
from tests.support.models import pump, pumps
from tests.support.processes import Client, Daemon, free_port

FLEETS = EXAMPLES / "fleets.yaml"


def simulate(*arguments):
    return CliRunner().invoke(main, ["simulate", *map(str, arguments)], catch_exceptions=False)


def test_each_policy_holds_an_undisturbed_fleet_at_the_steady_rates(tmp_path):
    options = "--fleet=pumps", "--devices=2000", "--for=30d", "--every=1d", "--json"
    result = simulate(FLEETS, *options, "--plot", tmp_path)
    policies = json.loads(result.stdout)["fleets"]["pumps"]["policies"]
    assert list(policies) == ["fixed", "papers", "adaptive"]
    for figures in policies.values():
        assert figures["availability"] == pytest.approx(0.92, abs=0.01)
        # 160 pumps in maintenance leave at 0.5/d, and 14.44 a day come by failing.
        assert figures["checks_per_day"] == pytest.approx(80 - 14.44, rel=0.15)
        assert figures["peak_checks_per_day"] >= figures["checks_per_day"]
    assert (tmp_path / "pumps-policies.png").exists()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--change", "more"], "write FROM:TO=FACTOR@TIME"),
        (["--change", "workin:stored=2@1d"], "did you mean working?"),
        (["--change", "working:working=2"], "no such transition"),
        (["--change", "working:stored=2@9y"], "after the end"),
        (["--every", "1s"], "times --every"),
        (["--every", "0s"], "above zero"),
        (["--speed", "2"], "needs --publish"),
    ],
)
def test_a_mistake_is_named(options, words):
    result = simulate(FLEETS, *options)
    assert result.exit_code == 2 and words in result.stderr


def test_published_traffic_is_accepted_and_crews_obey_the_schedule(tmp_path, mosquitto, own):
    models = pump() + pumps() + (EXAMPLES / "redundant.yaml").read_text()
    daemon = own(Daemon(tmp_path / "site", models, mosquitto, mqtt="prefix: a/b")).start()
    # A schedule is ready beforehand, so that the crew does not depend on the daemon's speed.
    first = {"time": time.time(), "counts": {"stored": 220, "working": 700, "maintenance": 80}}
    client = own(Client(daemon.port, prefix="a/b"))
    client.send("fleets/pumps", first)
    client.expect("fleets/pumps/schedule", lambda schedule: schedule["checks"])
    result = simulate(daemon.config, "--publish", "--devices=1000", "--speed=40000", "--for=1d")
    assert result.exit_code == 0, result.stderr
    sent = 1 + int(result.stderr.split()[-2].replace(",", ""))
    state = daemon.state_after(sent)
    assert state["messages"] == {"accepted": sent, "duplicate": 0, "rejected": 0}
    assert len(state["systems"]["pump"]["assets"]) == len(state["redundant"]["pair"]["units"]) == 3
    # With no checks, maintenance would have drained from 0.08 to 0.054.
    assert state["fleets"]["pumps"]["observed"]["maintenance"] > 0.065


def test_an_absent_broker_is_named(tmp_path):
    address = f"127.0.0.1:{free_port()}"
    (tmp_path / "site.yaml").write_text(f"mqtt: {{url: 'mqtt://{address}'}}\n{pumps()}")
    result = simulate(tmp_path / "site.yaml", "--publish", "--for=1s")
    assert result.exit_code == 2 and f"cannot connect to {address}" in result.stderr
