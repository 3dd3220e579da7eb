"""Windows in time, which cut a term to some of its rows, and the scales that clocks run on."""

from __future__ import annotations

from enum import StrEnum
from typing import NamedTuple

DAY = 86_400_000_000  # dates are compared as microseconds since 1970, which a float holds exactly


class Cut(StrEnum):
    NONE = "none"
    NOT_LATER = "not_later"  # the rows up to the base row's moment, and at it
    PREVIOUS = "previous"  # those at the latest moment before it
    EARLIER = "earlier"  # all before it
    RECENT = "recent"  # those before it by at most a span, and by more than a skip


class Window(NamedTuple):
    cut: Cut = Cut.NONE
    span: float = 0.0  # in days, or in the units of a clock that is a number
    skip: float = 0.0

    @staticmethod
    def recent(span: float, skip: float = 0.0) -> Window:
        return Window(Cut.RECENT, float(span), float(skip))

    @staticmethod
    def lag(periods: int, period: float) -> Window:
        """The rows of that many periods ago. Periods that may vary, as months do, get some room.

        >>> Window.lag(7, 1)[1:], Window.lag(2, 31)[1:]
        ((7.0, 6.0), (77.5, 46.5))
        """
        ends = (periods, periods - 1) if period in (1, 7) else (periods + 0.5, periods - 0.5)
        span, skip = (float(f"{end * period:.4g}") for end in ends)
        return Window.recent(span, skip * (periods > 1))

    @property
    def is_past(self) -> bool:
        return self.cut in (Cut.PREVIOUS, Cut.EARLIER, Cut.RECENT)


NO_WINDOW = Window()
NOT_LATER = Window(Cut.NOT_LATER)
PREVIOUS = Window(Cut.PREVIOUS)
EARLIER = Window(Cut.EARLIER)


class Grain(StrEnum):
    NUMBER = "number"  # a year or a period
    DATE = "date"  # a whole day, with no word on when in it
    TIMESTAMP = "timestamp"


class Scale(NamedTuple):
    """What a clock's column holds. One that is not `zoned` is read as UTC."""

    grain: Grain
    zoned: bool = False

    @property
    def unit(self) -> int:
        """How many of its moments make a day, or one of whatever it counts."""
        return 1 if self.grain is Grain.NUMBER else DAY
