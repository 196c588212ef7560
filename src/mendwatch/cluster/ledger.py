"""Who owns what: one record in a key-value bucket, changed only by compare-and-set.

The names of these fields are part of the stored format.
"""

from msgspec import Struct

FORMAT = 1


class Part(Struct):
    """One partition. `position` and `published` are places in the log."""

    checkpoint: list[int]  # where its chunks are
    position: int = 0  # the checkpoint holds all up to here
    published: int = 0  # the broker has the outputs of all up to here
    owner: str | None = None
    evicted: list[str] = []  # owners that have lost it since the checkpoint


class Ledger(Struct):
    format: int
    session: str  # the MQTT client id under which inputs are taken
    parts: list[Part]
    subscriptions: list[str] = []
    subscribed: bool = False  # whether the broker has ever kept inputs for the session
    leases: dict[str, int] = {}  # each member, and how often it has renewed
    leader: str | None = None  # the member that takes from MQTT

    def owned(self, member: str) -> list[int]:
        return [number for number, part in enumerate(self.parts) if part.owner == member]

    def quota(self, member: str) -> int:
        each, extra = divmod(len(self.parts), len(self.leases))
        return each + (sorted(self.leases).index(member) < extra)

    def claim(self, member: str) -> None:
        """Take the lead if nobody has it, and free partitions up to a fair share."""
        self.leader = self.leader or member
        wanted = max(0, self.quota(member) - len(self.owned(member)))
        for part in [part for part in self.parts if part.owner is None][:wanted]:
            part.owner = member

    def evict(self, member: str) -> None:
        self.leases.pop(member, None)
        self.leader = None if self.leader == member else self.leader
        for number in self.owned(member):
            self.parts[number].owner = None
            self.parts[number].evicted = [*self.parts[number].evicted[-9:], member]
