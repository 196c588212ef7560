"""The time of one asset or fleet, as its own stamps tell it."""

from dataclasses import dataclass
from enum import Enum, auto

from mendwatch.config.units import DAY

_FAR, _AHEAD = 180 * DAY, DAY


class Verdict(Enum):
    BELIEVED = auto()
    WILD = auto()  # the message counts, as if it had no stamp
    REPEATED = auto()  # the same wild stamp again
    JUMPED = auto()  # a second stamp bore out a wild one


@dataclass(slots=True)
class Clock:
    """One wild stamp does not move it. Two in a row that agree do."""

    now: float | None = None
    stride: float = 0.0  # the longest step so far, which tells what is normal for this sender
    suspect: float | None = None

    def take(self, stamp: float, wall: float | None) -> Verdict:
        """Judge a stamp. `wall` is the arrival time, where the wall clock is trusted."""
        step = 0.0 if self.now is None else stamp - self.now
        far = max(_FAR, 10 * self.stride)
        wild = abs(step) > far
        verdict = Verdict.BELIEVED
        if wall is not None:
            if wild and abs(stamp - wall) <= _AHEAD:
                wild, verdict = False, Verdict.JUMPED
            elif stamp - max(wall, self.now or wall) > max(_AHEAD, 10 * self.stride):
                wild = True
        if wild:
            suspect, self.suspect = self.suspect, stamp
            if suspect == stamp:
                return Verdict.REPEATED
            if suspect is None or not (abs(stamp - suspect) <= far or 0 < stamp - suspect < step):
                return Verdict.WILD
            verdict, step = Verdict.JUMPED, stamp - suspect
        elif verdict is Verdict.JUMPED:
            step = 0.0
        if self.now is None or step > 0 or verdict is Verdict.JUMPED:
            self.now, self.stride = stamp, max(self.stride, step)
        self.suspect = None
        return verdict
