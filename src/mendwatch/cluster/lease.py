"""One member's lease, and its watch on the others'.

Time decides only when a silent member is evicted. Safety does not rest on it: a member that is no
longer in the ledger cannot change it.
"""

import asyncio
import random
from collections.abc import Callable
from time import monotonic

import structlog

from mendwatch.cluster.ledger import Ledger
from mendwatch.cluster.streams import ClusterError, Streams

RENEW_SECONDS, LEASE_SECONDS = 0.5, 5.0
LAPSED = "JetStream does not answer"


class Lease:
    def __init__(self, streams: Streams, member: str, ledger: Ledger) -> None:
        self.member, self.ledger = member, ledger  # as this member last wrote it
        self.renewed_at = monotonic()
        self._streams, self._lock = streams, asyncio.Lock()
        self._silence: dict[str, float] = {}

    @property
    def lapsed(self) -> bool:
        """Whether the others may have evicted this member by now."""
        return monotonic() - self.renewed_at > LEASE_SECONDS

    async def change(self, edit: Callable[[Ledger], None]) -> None:
        """Renew, with an edit that does no harm if it is made twice. Raises if evicted."""
        async with self._lock:
            while True:
                ledger, revision = await self._streams.read_ledger()
                if self.member in self.ledger.leases and self.member not in ledger.leases:
                    raise ClusterError("this member was silent for too long, and lost its lease")
                ledger.leases[self.member] = ledger.leases.get(self.member, 0) + 1
                silence = self._silences(ledger)
                silent = [member for member in silence if silence[member] > LEASE_SECONDS]
                for member in silent:
                    ledger.evict(member)
                edit(ledger)
                if await self._streams.write_ledger(ledger, revision):
                    break
                await asyncio.sleep(random.uniform(0, 0.05))
            self.ledger, self._silence, self.renewed_at = ledger, silence, monotonic()
        for member in silent:
            structlog.get_logger().warning("evicted a silent member", member=member)

    def _silences(self, ledger: Ledger) -> dict[str, float]:
        # A long wait tells nothing of the others: they may have been waiting for NATS too.
        step = min(monotonic() - self.renewed_at, 2 * RENEW_SECONDS)
        return {
            member: self._silence.get(member, 0.0) + step
            for member, renewals in ledger.leases.items()
            if renewals == self.ledger.leases.get(member)
        }
