"""The three-node example's NATS servers and a member, with only their hosts and paths moved."""

import os
import re
import subprocess

import pytest
from ruamel.yaml import YAML

from mendwatch.service.broker import find_server
from tests.support import ROOT
from tests.support.models import pump
from tests.support.processes import Daemon, Process, free_port

DEPLOY = ROOT / "deploy"
SERVICES = YAML(typ="safe").load(DEPLOY / "compose.cluster.yaml")["services"]


def test_it_mounts_what_exists_and_scrapes_every_member():
    for service in SERVICES.values():
        for source in (volume.partition(":")[0] for volume in service.get("volumes", [])):
            assert source in SERVICES or (DEPLOY / source).is_file()
    [job] = YAML(typ="safe").load(DEPLOY / "cluster" / "prometheus.yml")["scrape_configs"]
    members = [f"{name}:9731" for name in SERVICES if name.startswith("mendwatch")]
    assert job["static_configs"] == [{"targets": members}] and len(members) == 3


@pytest.mark.slow
def test_its_servers_take_a_member(tmp_path, own, mosquitto):
    servers = [name for name in SERVICES if name.startswith("nats")]
    ports = {f"{name}:{port}": free_port() for name in servers for port in (4222, 6222)}

    def moved(text):
        text = re.sub(r"\$\{\w+:\?.*\}", "12e4f", text)
        return re.sub(r"nats-\d:\d+", lambda match: f"127.0.0.1:{ports[match[0]]}", text)

    def environment(service):
        given = SERVICES[service]["environment"].items()
        return os.environ | {name: moved(value) for name, value in given if "MQTT" not in name}

    for name in servers:
        text = (DEPLOY / "cluster" / "nats.conf").read_text().replace("0.0.0.0", name)
        (file := tmp_path / f"{name}.conf").write_text(
            moved(text.replace("/data", f"{tmp_path / name}"))
        )
        own(Process()).process = subprocess.Popen(
            [find_server(), "-c", file], env=environment(name)
        )
    member = own(Daemon(tmp_path, pump(), mosquitto)).start(env=environment("mendwatch-2"))
    assert "mendwatch_cluster_leader 1" in member.get("/metrics")[1]
