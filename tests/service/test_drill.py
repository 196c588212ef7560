"""A short form of the crash drill, and what a burst does to a daemon that cannot keep up."""

import re
import signal

import pytest

from tests.drill.rounds import KILLS, MISHAPS, play
from tests.support.models import pump
from tests.support.processes import Client, Daemon, Mosquitto

WINDOW, LARGEST_BATCH, BURST = 50, 1000, 3000
# The daemon, with a slow disk, telling the size of each commit.
SLOW = """
import runpy, sys, time
from mendwatch.service.store import Store

def append(self, messages, publications, append=Store.append):
    print("commit of", len(messages), file=sys.stderr, flush=True)
    time.sleep(0.01)
    return append(self, messages, publications)

Store.append = append
runpy.run_module("mendwatch", run_name="__main__")
"""


@pytest.mark.parametrize("broker", ["mosquitto", pytest.param("embedded", marks=pytest.mark.slow)])
def test_kills_and_cuts_change_nothing(tmp_path, broker):
    counts = play(tmp_path, broker, [*KILLS, *MISHAPS[broker]], seed=1)
    assert counts["duplicates ignored"], "no kill fell between a commit and its acknowledgement"


@pytest.mark.slow
def test_the_broker_holds_a_burst_for_a_stopped_or_slow_daemon(tmp_path, own):
    settings = f"allow_anonymous true\nmax_queued_messages 0\nmax_inflight_messages {WINDOW}"
    broker = own(Mosquitto(tmp_path, settings + "\nset_tcp_nodelay true")).start()
    daemon = own(Daemon(tmp_path, pump(), broker)).start()
    client = own(Client(broker.port, listen=False))
    burst = [("systems/pump/p1", 0)] * BURST  # with no cycle, so that a repeat would count

    daemon.stop()
    client.send_all(burst)
    daemon.start(program=("-c", SLOW)).state_after(BURST)
    daemon.process.send_signal(signal.SIGSTOP)
    try:
        client.send_all(burst)
    finally:
        daemon.process.send_signal(signal.SIGCONT)

    state = daemon.state_after(2 * BURST)
    assert state["messages"] == {"accepted": 2 * BURST, "duplicate": 0, "rejected": 0}
    assert state["systems"]["pump"]["assets"]["p1"]["cycles"] == 2 * BURST
    # The first batch is at most the window. Later ones can be larger, up to the limit of a batch,
    # because Mosquitto 2.0 answers each acknowledgement with a whole window.
    commits = [int(size) for size in re.findall(r"commit of (\d+)", daemon.log)]
    assert sum(commits) == 2 * BURST
    assert commits[0] <= WINDOW and 1 < max(commits) <= LARGEST_BATCH
