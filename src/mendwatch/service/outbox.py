"""The order in which outputs leave, and how far the broker has taken them."""

from collections import deque
from collections.abc import Callable, Iterable

from mendwatch.service.store import Publication

_IN_FLIGHT, _BACKGROUND_IN_FLIGHT = 100, 20


class Outbox:
    """Outputs that messages caused go first, in order. Refreshed figures go when there is room.

    `send` publishes and gives the packet id. `done` is told of each stored batch that has all gone.
    """

    def __init__(self, send: Callable[[Publication], int], done: Callable[[int], None]) -> None:
        self._send, self._done = send, done
        self.window = _IN_FLIGHT
        self._urgent: deque[tuple[Publication, int]] = deque()
        self._background: dict[str, Publication] = {}
        self._in_flight: dict[int, int] = {}  # packet id: the batch that it completes, or 0
        self._acknowledged: set[int] = set()

    def __len__(self) -> int:
        return len(self._urgent) + len(self._background) + len(self._in_flight)

    @property
    def urgent(self) -> int:
        return len(self._urgent)

    def add(self, batch: int, publications: list[Publication]) -> None:
        for index, publication in enumerate(publications, 1):
            self._background.pop(publication[0], None)
            self._urgent.append((publication, batch * (index == len(publications))))
        self.pump()

    def add_background(self, publications: Iterable[Publication]) -> None:
        self._background.update((publication[0], publication) for publication in publications)
        self.pump()

    def drop_background(self) -> None:
        self._background.clear()

    def acknowledge(self, packet_id: int) -> None:
        self._acknowledged.add(packet_id)
        while (oldest := next(iter(self._in_flight), None)) in self._acknowledged:
            self._acknowledged.remove(oldest)
            if batch := self._in_flight.pop(oldest):
                self._done(batch)

    def pump(self) -> None:
        while self._urgent and len(self._in_flight) < self.window:
            publication, batch = self._urgent.popleft()
            self._in_flight[self._send(publication)] = batch
        while self._background and len(self._in_flight) < min(self.window, _BACKGROUND_IN_FLIGHT):
            self._in_flight[self._send(self._background.popitem()[1])] = 0
