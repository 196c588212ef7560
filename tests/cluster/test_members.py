"""Members as processes, with a real broker and real NATS servers."""

import json
import signal
import subprocess
import sys

import pytest

from mendwatch.config import ConfigError, parse
from tests.drill.cluster import STRIKES, play
from tests.support import assert_close
from tests.support.certificates import make_certificates, make_credentials
from tests.support.cluster import Member, Nats, balanced, nats_cluster
from tests.support.models import Bench, pump, pumps
from tests.support.processes import Client, Daemon, mendwatch, wait_for

MODELS, SECRET = pump() + pumps(), "correct-horse-9"


@pytest.fixture
def nats(tmp_path, own):
    return own(Nats(tmp_path, settings="max_payload: 4000")).start()  # so that all goes in chunks


@pytest.fixture
def join(tmp_path, own, mosquitto, nats):
    def start(name, models=MODELS, **options):
        return own(Member(tmp_path / name, models, mosquitto, [nats], **options)).start()

    return start


def alarms(first=0):
    """Thirty assets, of which p0 has all the false alarms, and p1 a fault."""
    return [
        (f"systems/pump/p{n}", {"modes": modes, "cycle": first})
        for n, modes in enumerate([([0] * 20 + [1] * 5) * 8, [1] * 200, *[[0] * 200] * 28])
    ]


def expected(messages, models=MODELS):
    bench = Bench(models)
    for message in messages:
        bench.send(*message)
    return bench.state()


def state_after(member, count):
    wait_for(lambda: member.messages() >= count)
    return wait_for(member.state)


def test_members_join_and_leave_and_answer_as_one_node(join, own, mosquitto):
    first, client = join("first"), own(Client(mosquitto.port))
    sent = [*alarms(), ("fleets/pumps", {"time": 1.8e9, "counts": {"working": 90}}), ("x", 0)]
    client.send_all(sent)
    members = [first, join("second"), join("third")]
    balanced(members)
    whole = expected(sent)
    for member in members:
        assert_close(state_after(member, len(sent)), whole, rel=1e-6)

    # Published figures rest on the pool too, and p0's alarms have lowered the others' MTTF.
    assets = whole["systems"]["pump"]["assets"]
    assert (
        assets["p2"]["mttf_seconds"]
        != expected(sent[2:])["systems"]["pump"]["assets"]["p2"]["mttf_seconds"]
    )
    for name, asset in assets.items():
        close = pytest.approx(asset["mttf_seconds"], rel=0.011)
        client.expect(f"systems/pump/{name}/reliability", lambda x, y=close: x["mttf_seconds"] == y)

    scrapes = [member.get("/metrics")[1] for member in members]
    assert sorted(text.count("\nmendwatch_mttf_seconds{") for text in scrapes) == [0, 0, 30]
    assert 'mendwatch_system_assets{system="pump",mode="healthy"} 29.0' in "".join(scrapes)
    assert all("\nmendwatch_cluster_unread_batches 0" in text for text in scrapes)
    checks = client.expect("fleets/pumps/schedule")["checks"]
    client.expect("schedule", lambda schedule: schedule["total"] == len(checks) > 0)
    for member in members:
        rows = json.loads(member.get("/page/overview?most=2")[1])["systems"]["pump"]["rows"]
        assert [row["asset"] for row in rows] == sorted(
            assets, key=lambda n: assets[n]["mttf_seconds"]
        )[:2]
        assert member.get("/page/curve?system=pump&asset=p7")[0] == 200
        assert member.get("/fleets/pumps/schedule.ics")[1].count("BEGIN:VEVENT") == len(checks)

    assert first.stop() == 0  # the leader, which hands over and need not be waited out
    client.send_all(more := alarms(200))
    assert_close(state_after(members[1], len(sent + more)), expected(sent + more), rel=1e-6)
    assert not any("evicted" in member.log for member in members)
    assert [member.stop() for member in members[1:]] == [0, 0]
    client.expect("status", lambda status: status == "offline")


def test_a_store_is_moved_in_with_the_messages_that_waited(tmp_path, own, mosquitto, nats, join):
    alone = own(Daemon(tmp_path / "first", MODELS, mosquitto)).start()
    client = own(Client(mosquitto.port, listen=False))
    client.send_all(
        sent := [*alarms(), ("fleets/pumps", {"time": 1.8e9, "counts": {"working": 90}})]
    )
    alone.state_after(len(sent))
    calendar = alone.get("/schedule.ics")[1]
    alone.kill()
    client.send_all(more := alarms(200))

    member = join("first")
    state = state_after(member, len(sent + more))
    state["messages"]["duplicate"] = 0
    assert_close(state, expected(sent + more), rel=1e-6)
    uids = [
        [x for x in text.split() if x.startswith("UID")]
        for text in (calendar, member.get("/schedule.ics")[1])
    ]
    assert uids[0] == uids[1] != []

    own(Daemon(tmp_path / "stranger", MODELS, mosquitto)).start().stop()
    for name, settings, cause in (
        ("stranger", "", "is no part of the cluster"),
        ("odd", "partitions: 4", "this cluster has 16"),
    ):
        refused = own(Member(tmp_path / name, MODELS, mosquitto, [nats], settings))
        with pytest.raises(AssertionError):
            refused.start()
        assert refused.process.wait(20) == 2 and cause in refused.log


@pytest.mark.parametrize(
    "how", [signal.SIGHUP, pytest.param(signal.SIGKILL, marks=pytest.mark.slow)]
)
def test_changed_modes_are_carried_over(join, own, mosquitto, how):
    member, client = join("only", clock="wall"), own(Client(mosquitto.port))
    client.send_all(sent := [*alarms(), ("fleets/pumps", {"counts": {"working": 90}})])
    state_after(member, len(sent))
    checks = client.expect("fleets/pumps/schedule")["checks"]
    member.configure(MODELS.replace("worn", "broken"))
    member.process.send_signal(signal.SIGHUP)
    wait_for(lambda: "reload failed" in member.log)

    more = MODELS.replace("[healthy, worn]", "[healthy, dry, worn]")
    member.configure(
        more.replace("{healthy: {healthy", "{dry: {dry: 1h, other: 9s}, healthy: {healthy")
    )
    member.process.send_signal(how)
    if how == signal.SIGKILL:
        member.process.wait(10)
        member.start()
    wait_for(lambda: "dry" in member.get("/api/state")[1])
    asset = state_after(member, len(sent))["systems"]["pump"]["assets"]["p1"]
    assert (asset["confirmed_mode"], asset["cycles"]) == ("worn", 200)
    assert checks[0]["id"] in member.get("/schedule.csv")[1]


@pytest.mark.slow
def test_a_login_and_tls_are_used_and_a_refusal_is_named(tmp_path, own, mosquitto):
    make_certificates(tmp_path)
    server = f'cert_file: "{tmp_path}/server.crt", key_file: "{tmp_path}/server.key"'
    guards = f'tls {{ {server}, ca_file: "{tmp_path}/ca.crt", verify: true }}\n'
    nats = own(
        Nats(tmp_path, settings=f"{guards}authorization {{ user: mw, pass: {SECRET} }}")
    ).start()
    client = f"cert_file: {tmp_path}/client.crt, key_file: {tmp_path}/client.key"
    trusting = f"tls: {{ca_file: {tmp_path}/ca.crt, {client}}}"
    cases = {
        "ready": f"username: mw, password: {SECRET}, {trusting}",
        "Authorization Violation": f"username: mw, password: {SECRET}x, {trusting}",
        "certificate verify failed": f"username: mw, password: {SECRET}, tls: {{{client}}}",
    }
    members = [
        own(Member(tmp_path / str(n), pump(), mosquitto, [nats], settings)).start(ready=False)
        for n, settings in enumerate(cases.values())
    ]
    for member, answer in zip(members, cases):
        wait_for(lambda member=member, answer=answer: answer in member.get("/readyz")[1])
        assert member.get("/api/state")[0] == 503 or answer == "ready"
        assert SECRET not in member.log + member.get("/readyz")[1]


def test_a_credentials_file_is_used(tmp_path, own, mosquitto):
    nats = own(Nats(tmp_path, settings=make_credentials(tmp_path / "user.creds"))).start()
    settings = f"credentials_file: {tmp_path}/user.creds"
    stranger = own(Member(tmp_path / "without", pump(), mosquitto, [nats])).start(ready=False)
    member = own(Member(tmp_path / "with", pump(), mosquitto, [nats], settings)).start()
    assert wait_for(member.state)["messages"]["accepted"] == 0
    wait_for(lambda: "Authorization Violation" in stranger.get("/readyz")[1])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (f"cluster: {{url: 'http://u:{SECRET}@host'}}", "nats://"),
        ("cluster: {url: 'nats://host', username: u}", "password"),
        ("cluster: {url: 'nats://host'}\nmqtt: {url: embedded}", "one broker for all"),
    ],
)
def test_a_mistaken_setting_is_named_without_its_secret(text, cause):
    with pytest.raises(ConfigError, match=cause) as refusal:
        parse(text)
    assert SECRET not in str(refusal.value)


def test_a_single_node_needs_no_nats_client(tmp_path):
    code = "import sys, mendwatch.cli.run; sys.exit('nats' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
    (config := tmp_path / "site.yaml").write_text("cluster: {url: 'nats://127.0.0.1:1'}")
    assert "JetStream" in mendwatch("backup", config, tmp_path / "copy").stderr


@pytest.mark.slow
def test_streams_have_as_many_replicas_as_there_are_servers(tmp_path, own, mosquitto):
    servers = [own(server).start() for server in nats_cluster(tmp_path, 2)]
    own(Member(tmp_path / "member", pump(), mosquitto, servers)).start()
    assert [each["config"]["num_replicas"] for each in servers[0].streams().values()] == [2, 2, 2]


@pytest.mark.parametrize(
    "strikes",
    [["leader paused"], pytest.param(STRIKES, marks=pytest.mark.slow)],
    ids=["one", "all"],
)
def test_strikes_change_nothing(tmp_path, strikes):
    play(tmp_path, strikes, seed=1)  # which compares all with an undisturbed engine
    logs = "".join(path.read_text() for path in tmp_path.glob("member*/log"))
    assert "evicted a silent member" in logs
