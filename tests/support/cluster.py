"""Real NATS servers and members of a cluster, all on loopback."""

import json
import subprocess
import urllib.request

from mendwatch.service.broker import find_server
from tests.support.processes import Daemon, Process, free_port, listening, wait_for


class Nats(Process):
    def __init__(self, folder, name="nats", settings=""):
        self.name, self.port, self._monitor = name, free_port(), free_port()
        self.url, self._file = f"nats://127.0.0.1:{self.port}", folder / f"{name}.conf"
        self._file.write_text(
            f'server_name: {name}\nlisten: "127.0.0.1:{self.port}"\n'
            f'http: "127.0.0.1:{self._monitor}"\nlog_file: "{folder / name}.log"\n'
            f'jetstream {{ store_dir: "{folder / name}" }}\n{settings}\n'
        )

    def start(self):
        self.process = subprocess.Popen([find_server(), "-c", self._file])
        wait_for(lambda: listening(self.port))
        return self

    def streams(self):
        """What this server knows of each stream."""
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with opener.open(f"http://127.0.0.1:{self._monitor}/jsz?streams=1&config=1") as reply:
            accounts = json.load(reply).get("account_details", [])
        return {each["name"]: each for a in accounts for each in a.get("stream_detail", [])}


def nats_cluster(folder, size=3):
    ports = [free_port() for _ in range(size)]
    routes = ", ".join(f'"nats://127.0.0.1:{port}"' for port in ports)
    settings = 'cluster {{ name: c, listen: "127.0.0.1:{}", routes: [{}] }}'
    return [Nats(folder, f"nats{n}", settings.format(p, routes)) for n, p in enumerate(ports)]


class Member(Daemon):
    def __init__(self, folder, models, broker, servers, settings="", **options):
        urls = ",".join(server.url for server in servers)
        self._cluster = f"cluster: {{url: '{urls}', {settings}}}\n"
        super().__init__(folder, models, broker, **options)

    def configure(self, models):
        super().configure(self._cluster + models)

    def metric(self, name):
        lines = self.get("/metrics")[1].splitlines()
        return sum(float(x.split()[-1]) for x in lines if x.startswith(f"mendwatch_{name} "))

    def state(self):
        """The whole cluster's, or None while partitions change hands."""
        status, text = self.get("/api/state")
        return json.loads(text) if status == 200 else None

    def messages(self):
        status, text = self.get("/page/overview?most=0&checks=0")
        found = json.loads(text) if status == 200 else {"messages": {}, "rejected": {}}
        return found["messages"].get("accepted", 0) + sum(found["rejected"].values())


def balanced(members, partitions=16):
    """Wait until every partition is served, and each member has its share."""

    def holds():
        counts = [member.metric("cluster_partitions") for member in members]
        return sum(counts) == partitions and max(counts) - min(counts) <= 1

    wait_for(holds, 60)
