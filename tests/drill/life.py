"""One life of the real daemon, wrapped so that it kills itself where the file `order` says."""

import asyncio
import json
import os
import random
import signal

from mendwatch.cli.run import run_daemon
from mendwatch.config.service import Address
from mendwatch.service.broker import EmbeddedBroker
from mendwatch.service.durable import DurableEngine
from mendwatch.service.outbox import Outbox
from mendwatch.service.store import Store


def live(config, relay_port, seed):
    folder, rng = config.parent, random.Random(seed)
    engine = None

    def due(moment):
        """Whether this moment is ordered, and enough messages have been taken."""
        ordered, after = json.loads((folder / "order").read_text())
        return ordered == moment and (engine.messages.accepted if engine else 0) >= after

    @_around(DurableEngine, "commit")
    def _(commit, self, *arguments, **options):
        nonlocal engine
        engine = self.engine
        result = commit(self, *arguments, **options)
        if due("before acknowledgement"):
            _die()
        if due("before publication"):  # acknowledgements get time to leave, and outputs do not
            Outbox.pump = lambda _: None
            asyncio.get_running_loop().call_later(0.02, _die)
        return result

    @_around(Store, "append")
    def _(append, *arguments, **options):
        if due("before commit"):
            _die()
        return append(*arguments, **options)

    @_around(DurableEngine, "snapshot")
    def _(snapshot, self, *, if_due=False):
        return snapshot(self, if_due=if_due and not due("in a snapshot") and rng.random() < 0.8)

    @_around(Store, "save")
    def _(save, self, settings, records, *arguments, **options):
        def some(records):
            yield from records[: rng.randint(0, len(records))]
            _die()

        doomed = due("in a snapshot") or due("in recovery")
        return save(
            self, settings, some(list(records)) if doomed else records, *arguments, **options
        )

    @_around(EmbeddedBroker, "_start")
    async def _(start, self):
        await start(self)
        (folder / "broker.new").write_text(str(self._process.pid))
        (folder / "broker.new").replace(folder / "broker.pid")

    EmbeddedBroker.address = Address("127.0.0.1", relay_port)
    run_daemon(config)


def _around(owner, name):
    original = getattr(owner, name)
    return lambda wrapper: setattr(owner, name, lambda *a, **k: wrapper(original, *a, **k))


def _die():
    os.kill(os.getpid(), signal.SIGKILL)
