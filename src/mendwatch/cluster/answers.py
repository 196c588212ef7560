"""A member's answers to the others' questions about its share."""

import asyncio
import zlib
from contextlib import suppress
from typing import Any

import msgspec
import structlog
from nats.aio.msg import Msg
from nats.errors import Error as NatsError

from mendwatch.cluster.owner import Owner
from mendwatch.cluster.streams import Streams
from mendwatch.cluster.views import WORKING, Pool, Stock
from mendwatch.estimator.evidence import Evidence
from mendwatch.service.overview import Choice
from mendwatch.service.views import EngineViews


class Answers:
    def __init__(self, streams: Streams, member: str, owner: Owner) -> None:
        self._streams, self._member, self._owner = streams, member, owner
        self.views = EngineViews(lambda: owner.share.engine, owner.refresher)

    async def serve(self) -> None:
        questions = await self._streams.client.subscribe(f"{self._streams.name}.ask.{self._member}")
        async with asyncio.TaskGroup() as group:
            async for question in questions.messages:
                group.create_task(self._reply(question))

    async def _reply(self, question: Msg) -> None:
        """The partitions covered and the answer, in chunks, of which the last is empty."""
        share, answer = self._owner.share, None
        engine, covered = share.engine, share.current
        reassuring = asyncio.create_task(self._reassure(question))
        try:
            answer = await self._answer(*msgspec.msgpack.decode(question.data))
        except Exception as error:  # as when members' configurations differ
            structlog.get_logger().warning("cannot answer another member", cause=repr(error))
            covered = []
        finally:
            reassuring.cancel()
        whole = engine is share.engine and len(covered) == len(share.held)
        data = zlib.compress(msgspec.msgpack.encode((covered if whole else [], answer)), 1)
        with suppress(NatsError):  # it will be asked again
            for chunk in *self._streams.chunks(data), b"":
                await self._streams.client.publish(question.reply, chunk)

    async def _reassure(self, question: Msg) -> None:
        with suppress(NatsError):
            for _ in range(120):  # as long as anyone waits
                await asyncio.sleep(0.5)
                await self._streams.client.publish(question.reply, headers={WORKING: "yes"})

    async def _answer(self, name: str, *given: Any) -> Any:
        share, views = self._owner.share, self.views
        if name == "stock":
            return await self._stock(*given)
        if name == "pool":
            return self._pool(msgspec.convert(given[0], dict[str, Pool]))
        if name == "state":
            await self._owner.refresher.refresh()
        share.engine.messages = share.total_messages()
        if name == "state":
            return share.engine.state()
        if name == "overview":
            return await views.overview(Choice(*given[0]), given[1])
        return await (views.schedule if name == "schedule" else views.curve)(*given)

    async def _stock(self, fresh: bool) -> dict[str, Stock]:
        if fresh:
            await self._owner.refresher.refresh(thorough=False)
        return {
            name: Stock(list(each.config.modes), len(each.assets), each.figures.posterior.total())
            for name, each in self._owner.share.engine.systems.items()
        }

    def _pool(self, pools: dict[str, Pool]) -> None:
        for name, system in self._owner.share.engine.systems.items():
            pool = pools.get(name) or Pool(Evidence(), True)
            system.share(pool.others, advises=pool.advises)
