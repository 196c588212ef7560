"""The daemon as a member of a cluster.

A term lasts as long as one lease and one connection to the broker. Whatever ends it, the member
forgets its share, and begins another term under a new id.
"""

import asyncio
import time
from contextlib import AsyncExitStack, suppress

import structlog

from mendwatch.cluster import connection
from mendwatch.cluster.answers import Answers
from mendwatch.cluster.founding import find_or_found
from mendwatch.cluster.leader import Leader
from mendwatch.cluster.lease import LAPSED, RENEW_SECONDS, Lease
from mendwatch.cluster.owner import Owner
from mendwatch.cluster.streams import ClusterError, Streams
from mendwatch.cluster.views import ClusterViews
from mendwatch.config import Config
from mendwatch.config.cluster import Cluster
from mendwatch.engine.events import Document
from mendwatch.service.client import BrokerError
from mendwatch.service.durable import reconfigured
from mendwatch.service.node import Node
from mendwatch.service.store import new_client_id
from mendwatch.service.views import Views

_HANDOVER_SECONDS = 15


class Member(Node):
    def __init__(self, config: Config, settings: Cluster) -> None:
        super().__init__(config)
        self._settings = settings
        self._term: tuple[Lease, Owner, ClusterViews] | None = None

    @property
    def views(self) -> Views:
        if self._term is None:
            raise ClusterError(self.problem)
        return self._term[2]

    @property
    def exports_models(self) -> bool:
        return bool(self._term and self._term[0].ledger.leader == self._term[0].member)

    async def run(self, stop: asyncio.Event) -> None:
        connection.options(self._settings)  # to find fault with certificates at once
        async with AsyncExitStack() as stack:
            await self._serve_http(stack)
            await self._run_loops(stop)

    def health(self) -> Document:
        if self._term is None:
            return super().health()
        lease, owner, _ = self._term
        return super().health() | {
            "refreshed_at": owner.refresher.refreshed_at,
            "unpublished": len(owner.link.outbox),
            "unread": owner.unread,
            "leader": self.exports_models,
            "members": len(lease.ledger.leases),
            "partitions": len(owner.share.current),
        }

    def _reconfigure(self, config: Config) -> None:
        if self._term:  # a trial, which raises if the data cannot be carried over
            reconfigured(self._term[1].share.engine, config)
        self._reconnect.set()

    async def _serve_one_connection(self) -> None:
        term = asyncio.create_task(self._serve_one_term())
        try:
            await asyncio.shield(term)
        except asyncio.CancelledError:
            self._reconnect.set()
            deadline = time.monotonic() + _HANDOVER_SECONDS
            while self._term and not self._term[0].lapsed and time.monotonic() < deadline:
                await asyncio.sleep(0.02)
            with suppress(ClusterError, BrokerError, TimeoutError):
                await asyncio.wait_for(term, 0 if self._term else 1)  # to give up the lease
            raise

    async def _serve_one_term(self) -> None:
        config = self.config
        async with connection.connected(self._settings) as streams:
            ledger, unpublished = await find_or_found(streams, config, self._settings.partitions)
            self.installation, lease = ledger.session, Lease(streams, new_client_id(), ledger)
            owner, views = Owner(config, streams, lease), ClusterViews(streams, lease)
            try:
                await owner.link.open(config.mqtt.address)  # before joining, so it can be cut off
                owner.link.outbox.add(0, unpublished)
                self._term = lease, owner, views
                await self._work(streams, lease, owner, views)
                await owner.link.close()
            except ExceptionGroup as group:
                cause: Exception = group
                while isinstance(cause, ExceptionGroup):
                    cause = cause.exceptions[0]
                raise cause from None
            finally:
                self._term, self.problem = None, "joining the cluster"
                owner.link.abort(BrokerError("closed"))
                if lease.member in lease.ledger.leases:
                    with suppress(ClusterError, TimeoutError):
                        await asyncio.wait_for(lease.change(lambda led: led.evict(lease.member)), 1)

    async def _work(
        self, streams: Streams, lease: Lease, owner: Owner, views: ClusterViews
    ) -> None:
        answers = Answers(streams, lease.member, owner)
        refresher, until = owner.refresher, self._reconnect

        async def renew() -> None:
            while True:
                await asyncio.sleep(RENEW_SECONDS)
                await lease.change((lambda _: None) if until.is_set() else owner.renew)

        await lease.change(owner.renew)
        async with asyncio.TaskGroup() as group:
            loops = (
                renew(),
                owner.link.run(asyncio.Event()),
                owner.follow(),
                owner.watch(),
                refresher.keep_current(),
                refresher.advise(),
                answers.serve(),
                answers.views.keep_trends(),
                self._report(lease),
            )
            tasks = [group.create_task(loop) for loop in loops]
            leading = group.create_task(Leader(streams, lease, owner, views).lead(until))
            await asyncio.wait([leading, group.create_task(owner.keep(until))])
            for task in tasks:
                task.cancel()

    async def _report(self, lease: Lease) -> None:
        while True:
            before, self.problem = self.problem, None
            if lease.lapsed:
                self.problem = LAPSED
            elif not lease.ledger.subscribed:
                self.problem = "waiting for the leader to subscribe"
            elif before:
                structlog.get_logger().info("ready", member=lease.member)
            await asyncio.sleep(0.05)
