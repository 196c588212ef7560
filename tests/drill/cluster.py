"""Strike a cluster while messages flow, and compare the outcome with one undisturbed engine."""

import argparse
import json
import random
import shutil
import signal
import tempfile
import threading
import time
from collections import defaultdict
from contextlib import ExitStack
from pathlib import Path

from mendwatch.engine import agenda
from tests.drill.rounds import unheard
from tests.drill.stream import MODELS, is_promised, stream
from tests.support import assert_close
from tests.support.cluster import Member, balanced, nats_cluster
from tests.support.models import Bench
from tests.support.processes import Client, Mosquitto, wait_for

STRIKES = [
    "member killed",
    "leader killed",
    "stream's leader killed",
    "member paused",
    "leader paused",
]
_MESSAGES_EACH, _PAUSE_SECONDS = 120, 0.005


class Site(ExitStack):
    """A broker, three NATS servers, three members, and a client that sends and listens."""

    def open(self, folder, messages):
        folder.mkdir(parents=True, exist_ok=True)
        settings = "allow_anonymous true\nmax_queued_messages 0\nset_tcp_nodelay true"
        broker = self._own(Mosquitto(folder, settings)).start()
        self.servers = [self._own(server).start() for server in nats_cluster(folder)]
        self.members = [
            self._own(Member(folder / f"member{n}", MODELS, broker, self.servers)).start(False)
            for n in range(3)
        ]
        self._settle()
        self.client, self._messages, self._sent = Client(broker.port), messages, 0
        self.callback(self.client.stop)

    def _own(self, process):
        self.callback(process.kill)
        return process

    def _settle(self):
        balanced(self.members)
        wait_for(lambda: all(member.get("/readyz")[0] == 200 for member in self.members))
        wait_for(lambda: all(map(_has_all_replicas, self._streams())), 60)

    def _streams(self):
        """Each stream, as its leader sees it."""
        found = [
            stream
            for server in self.servers
            for stream in server.streams().values()
            if stream.get("cluster", {}).get("leader") == server.name
        ]
        return found if len(found) == 3 else [None]

    def send(self, count):
        for message in self._messages[self._sent : self._sent + count]:
            self.client.send(*message)
            time.sleep(_PAUSE_SECONDS)
        self._sent += count

    def strike(self, what, rng):
        """The seconds until a survivor counts a message sent afterwards, and all before it."""
        leader = wait_for(lambda: [each for each in self.members if each.metric("cluster_leader")])
        if what.startswith("stream"):
            [log] = [each for each in self._streams() if each["name"] == "mendwatch_log"]
            [victim] = [each for each in self.servers if each.name == log["cluster"]["leader"]]
        else:
            others = [each for each in self.members if each not in leader]
            victim = rng.choice(leader if what.startswith("leader") else others)
        witness = rng.choice([each for each in self.members if each is not victim])
        sender = threading.Thread(target=self.send, args=[_MESSAGES_EACH])
        sender.start()
        time.sleep(rng.uniform(0.2, 0.8) * _MESSAGES_EACH * _PAUSE_SECONDS)
        victim.process.send_signal(signal.SIGSTOP if "paused" in what else signal.SIGKILL)
        began = time.monotonic()
        sender.join()
        self.send(1)
        wait_for(lambda: witness.messages() >= self._sent, 60)
        seconds = time.monotonic() - began
        if "paused" in what:  # it wakes to find all that it held out of date
            self.send(_MESSAGES_EACH)
            wait_for(lambda: witness.messages() >= self._sent)
            victim.process.send_signal(signal.SIGCONT)
            wait_for(lambda: victim.get("/healthz")[0] and witness.metric("cluster_members") == 3)
        else:
            victim.process.wait(10)
            victim.start()
        self._settle()
        return seconds


def _has_all_replicas(stream):
    replicas = stream["cluster"].get("replicas", []) if stream else []
    return sum(replica["current"] for replica in replicas) == 2


def play(folder, strikes, seed):
    """The seconds that each strike cost. Raises AssertionError where anything else differs."""
    length = sum(_MESSAGES_EACH * (1 + ("paused" in what)) + 1 for what in strikes)
    rng, (messages, _), bench = random.Random(seed), stream(seed, length), Bench(MODELS)
    for message in messages:
        bench.send(*message)
    promised = [output[:2] for output in bench.outputs if is_promised(output.topic)]
    promised, expected = json.loads(json.dumps(promised)), bench.state()
    with Site() as site:
        site.open(folder, messages)
        seconds = [site.strike(what, rng) for what in strikes]
        for member in site.members:
            state = wait_for(member.state)
            state["messages"]["duplicate"] = 0
            assert_close(state, expected, rel=1e-4)
        for name, fleet in bench.engine.fleets.items():
            found = json.loads(member.get(f"/fleets/{name}/schedule.json")[1])["checks"]
            assert found == agenda.fleet_entries(fleet, None)
        assert not unheard(promised, map(list, site.client.heard))
        for topic, document in dict(promised).items():  # no former owner has had the last word
            if not topic.endswith("/control"):  # which a new owner brings up to date
                assert site.client.latest[topic] == document, topic
    return seconds


def main():
    parser = argparse.ArgumentParser("python -m tests.drill.cluster", description=__doc__)
    parser.add_argument("--rounds", type=int, default=2, help="each has every strike once")
    parser.add_argument("--seed", type=int, default=1)
    options, seconds = parser.parse_args(), defaultdict(list)
    for seed in range(options.seed, options.seed + options.rounds):
        folder = Path(tempfile.mkdtemp(prefix="drill-"))
        strikes = random.Random(seed).sample(STRIKES, len(STRIKES))
        print(f"Round {seed}, in {folder}", flush=True)
        for what, cost in zip(strikes, play(folder, strikes, seed)):
            seconds[what].append(round(cost, 1))
        shutil.rmtree(folder)
    for what in STRIKES:
        print(f"{what}: work resumed after {sorted(seconds[what])} s")


if __name__ == "__main__":
    main()
