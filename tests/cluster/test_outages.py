"""What a member does when NATS fails it."""

import asyncio
import signal

import pytest

from mendwatch.cluster.connection import connected
from mendwatch.cluster.streams import ClusterError
from mendwatch.config.cluster import Cluster
from tests.support.cluster import Member, Nats, balanced, nats_cluster
from tests.support.models import pump
from tests.support.processes import wait_for


def test_a_call_that_is_cancelled_as_its_answer_comes_is_still_cancelled(tmp_path, own):
    """Or a loop would outlive its term, and renew the lease of a member that does no work."""
    settings = Cluster(url=own(Nats(tmp_path)).start().url)

    async def cancel_at_the_answer():
        async with connected(settings) as streams:
            call = asyncio.create_task(streams.head())
            while not streams.client._resp_map:
                await asyncio.sleep(0)
            [answer] = streams.client._resp_map.values()
            answer.add_done_callback(lambda _: call.cancel())
            await asyncio.wait([call])
            return call.cancelled()

    assert asyncio.run(cancel_at_the_answer())


def test_a_server_without_jetstream_is_named(tmp_path, own):
    nats = Nats(tmp_path)
    nats._file.write_text(f'listen: "127.0.0.1:{nats.port}"')

    async def connect():
        async with connected(Cluster(url=own(nats).start().url)):
            pass

    with pytest.raises(ClusterError, match="JetStream is not enabled"):
        asyncio.run(connect())


@pytest.mark.slow
def test_a_question_lost_in_a_paused_server_is_asked_again(tmp_path, own, mosquitto):
    servers = [own(server).start() for server in nats_cluster(tmp_path)]
    members = [own(Member(tmp_path / str(n), pump(), mosquitto, [servers[n]])) for n in (0, 1)]
    balanced([member.start() for member in members])
    servers[1].process.send_signal(signal.SIGSTOP)
    assert members[0].get("/api/state")[0] in (200, 503)  # and not left unanswered
    wait_for(members[0].state)
    servers[1].kill()


@pytest.mark.slow
def test_without_nats_a_member_says_so_and_still_stops(tmp_path, own, mosquitto):
    nats = own(Nats(tmp_path)).start()
    member = own(Member(tmp_path / "member", pump(), mosquitto, [nats])).start()
    balanced([member])
    nats.kill()
    assert member.get("/api/state") == (503, "JetStream does not answer\n")
    member.process.terminate()
    assert member.process.wait(10) == 0
