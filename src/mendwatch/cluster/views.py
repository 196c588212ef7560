"""The whole cluster's answers, put together from those of the members that own it."""

import asyncio
import zlib
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from heapq import nsmallest
from operator import itemgetter
from time import monotonic
from typing import Any, NamedTuple

import msgspec
from nats.errors import Error as NatsError

from mendwatch.cluster.lease import LAPSED, Lease
from mendwatch.cluster.partitions import partition_of
from mendwatch.cluster.streams import ClusterError, Streams
from mendwatch.engine.events import Document
from mendwatch.estimator.evidence import Evidence
from mendwatch.service.overview import Choice, asset_risk, unit_risk

_HANDOVER_SECONDS, _ANSWER_SECONDS = 8.0, 60.0
_SILENCE_SECONDS = 4.0  # after which a question counts as lost, as in a server that hangs
WORKING = "Working"  # the header of a reply which says only that the answer is on its way
_SUMS = "matching", "stale", "cycles", "missing_cycles", "failure_rate_per_second"


class Stock(NamedTuple):
    """What one member knows of a system."""

    modes: list[str]
    assets: int
    evidence: Evidence


class Pool(NamedTuple):
    """What it is told of the rest."""

    others: Evidence
    advises: bool


class _Reply(NamedTuple):
    partitions: list[int]
    answer: Any


class ClusterViews:
    def __init__(self, streams: Streams, lease: Lease) -> None:
        self._streams, self._lease = streams, lease

    async def pool(self, *, fresh: bool = False) -> None:
        """Tell each member the evidence of all the others. The one with most assets advises."""
        replies = await self._ask_all(lambda _: ["stock", fresh])
        stocks = {m: msgspec.convert(r.answer, dict[str, Stock]) for m, r in replies.items()}

        def pool_for(member: str, name: str, own: Stock) -> Pool:
            alike = {m: s[name] for m, s in stocks.items() if name in s and s[name][0] == own.modes}
            others = Evidence.total([each.evidence for m, each in alike.items() if m != member])
            return Pool(others, member == max(alike, key=lambda m: alike[m].assets))

        await self._ask_all(
            lambda m: ["pool", {n: pool_for(m, n, own) for n, own in stocks.get(m, {}).items()}]
        )

    async def state(self) -> Document:
        await self.pool(fresh=True)
        replies = list((await self._ask_all(lambda _: ["state"])).values())
        whole = self._merged(replies)
        for section, key in ("systems", "assets"), ("redundant", "units"):
            for name, entry in whole[section].items():
                rows = (
                    row for each in _entries(replies, section, name) for row in each[key].items()
                )
                entry[key] = dict(sorted(rows, key=itemgetter(0)))
        return whole

    async def overview(self, choice: Choice, trends: bool) -> Document:
        replies = list((await self._ask_all(lambda _: ["overview", choice, trends])).values())
        whole = self._merged(replies)
        whole["rejected"] = _added([reply.answer["rejected"] for reply in replies])
        for name, system in whole["systems"].items():
            parts = _entries(replies, "systems", name)
            system |= _added([{key: part[key] for key in _SUMS} for part in parts]) | {
                "assets": _added([part["assets"] for part in parts]),
                "lowest_mttf_seconds": min(part["lowest_mttf_seconds"] for part in parts),
                "last_seen": max(part["last_seen"] for part in parts),
                "rows": nsmallest(choice.most, (r for p in parts for r in p["rows"]), asset_risk),
            }
        for name, group in whole["redundant"].items():
            parts = _entries(replies, "redundant", name)
            group |= {
                "units": _added([part["units"] for part in parts]),
                "matching": sum(part["matching"] for part in parts),
                "rows": nsmallest(choice.most, (r for p in parts for r in p["rows"]), unit_risk),
            }
        return whole

    async def schedule(self, fleet: str | None, most: int | None) -> tuple[list[Document], int]:
        replies = (await self._ask_all(lambda _: ["schedule", fleet, most])).values()
        work = sorted(
            (each for reply in replies for each in reply.answer[0]), key=itemgetter("due")
        )
        return work[:most], sum(reply.answer[1] for reply in replies)

    async def curve(self, system: str, asset: str) -> Document | None:
        replies = (await self._ask_all(lambda _: ["curve", system, asset])).values()
        return next((reply.answer for reply in replies if reply.answer), None)

    def _merged(self, replies: list[_Reply]) -> Document:
        """The first member's document, with all messages, and each fleet as its owner has it."""
        count, first = len(self._lease.ledger.parts), replies[0].answer
        fleets = {
            name: reply.answer["fleets"][name]
            for name in first["fleets"]
            for reply in replies
            if partition_of("fleet", name, "", count) in reply.partitions
            and name in reply.answer["fleets"]
        }
        messages = _added([reply.answer["messages"] for reply in replies])
        return dict(first, messages=messages, fleets=fleets)

    async def _ask_all(self, question: Callable[[str], list[Any]]) -> dict[str, _Reply]:
        """Replies that cover every partition once."""
        deadline = monotonic() + _HANDOVER_SECONDS
        while True:
            parts = self._lease.ledger.parts
            if all(members := sorted({part.owner or "" for part in parts})):
                replies = await asyncio.gather(*(self._ask(m, question(m)) for m in members))
                covered = sorted(n for reply in replies for n in reply.partitions)
                if covered == [*range(len(parts))] and not self._lease.lapsed:
                    return dict(zip(members, replies))
            if self._lease.lapsed:
                raise ClusterError(LAPSED)
            if monotonic() > deadline:
                raise ClusterError("some partitions have no owner yet; try again")
            await asyncio.sleep(0.2)

    async def _ask(self, member: str, question: list[Any]) -> _Reply:
        client, lease, chunks = self._streams.client, self._lease, list[bytes]()
        with suppress(NatsError, zlib.error):
            replies = await client.subscribe(inbox := client.new_inbox())
            try:
                subject, began = f"{self._streams.name}.ask.{member}", monotonic()
                heard = began
                await client.publish(subject, msgspec.msgpack.encode(question), inbox)
                while member in lease.ledger.leases and monotonic() < began + _ANSWER_SECONDS:
                    with suppress(TimeoutError):
                        reply, heard = await replies.next_msg(0.25), monotonic()
                        if not (reply.headers and WORKING in reply.headers):
                            chunks.append(reply.data)
                    silent = lease.lapsed or monotonic() > heard + _SILENCE_SECONDS
                    if chunks[-1:] == [b""] or silent:
                        break
                return _Reply(*msgspec.msgpack.decode(zlib.decompress(b"".join(chunks))))
            finally:
                await replies.unsubscribe()
        return _Reply([], None)


def _entries(replies: list[_Reply], section: str, name: str) -> list[Document]:
    return [reply.answer[section][name] for reply in replies if name in reply.answer[section]]


def _added(counts: list[Document]) -> Document:
    total: Counter[str] = Counter()
    for each in counts:
        total.update(each)
    return dict(total)
