"""Date-time stamps in their common spellings, as seconds since the first."""

import re
from contextlib import suppress
from datetime import UTC, date, datetime

_DAY_S = 86_400
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = rf"(?:{'|'.join(_MONTHS)})[a-z]*\.?"
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? +)?"
_DATE = (
    r"\d{1,4}[./-]\d\d?[./-]\d{1,4}"
    rf"|\d\d?\.?[ /-]?{_MONTH}[ /-]?\d\d(?:\d\d)?"
    rf"|{_MONTH} +\d\d?,? +\d{{4}}"
    rf"|\d{{4}}[ /-]{_MONTH}[ /-]\d\d?"
)
_SUFFIX = r"(?: *(?P<half>[ap]m))?(?: *(?:z|utcg?|gmt))?(?P<zone> ?[+-]\d\d:?\d\d|[+-]\d\d)?"
# Without a date, 10:15 might be minutes and seconds, so it is no stamp.
CLOCK = re.compile(
    rf"(?:{_WEEKDAY}(?P<date>{_DATE}|\d{{8}})[T ,_]+|(?=\d+:\d+:))"
    rf"(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?{_SUFFIX}",
    re.IGNORECASE,
)
# A stamp with spaces in it, among cells that spaces separate.
SPACED_CLOCK = re.compile(
    rf"(?<!\S)(?:{_WEEKDAY}(?:(?:{_DATE})(?:,? +|[T_])|\d{{8}}[T_])\d\d?:\d\d(?::\d\d)?"
    r"|\d\d?:\d\d:\d\d)(?:[.,]\d+)?"
    r"(?: [ap]m)?(?: (?:utcg?|gmt)|z|[+-]\d\d:?\d\d)?(?!\S)",
    re.IGNORECASE,
)
DAY = re.compile(rf"{_WEEKDAY}(?:{_DATE}|20\d{{6}})", re.IGNORECASE)
DATE_ORDERS = ("dmy", "mdy")


def dated(day: str, stamp: str) -> str:
    """A stamp without a date takes that of another cell."""
    found = CLOCK.fullmatch(stamp)
    if not (found and not found["date"]):
        return stamp
    # The comma keeps the stamp from being read as ISO 8601, which allows no hour of one digit.
    return f"{day}, {stamp}" if day else stamp


class AmbiguousDate(ValueError):
    """The day and the month cannot be told apart, and it matters."""

    @property
    def advice(self) -> str:
        """The cause and the fix."""
        return (
            f'the date "{self}" may have the day or the month first. Write dates as 2024-03-05, '
            "or for a recording pass --date-order dmy or --date-order mdy."
        )


def _day(text: str, order: str) -> int | None:
    """The number of a date's day, if there is such a day."""
    numbers = re.findall(r"\d+", text)
    if named := re.search("[a-z]{3}", text.lower()):
        day, year = numbers[::-1] if len(numbers[0]) == 4 else numbers
        month = str(_MONTHS.index(named[0]) + 1)
    elif len(numbers) == 1:
        year, month, day = text[:4], text[4:6], text[6:]
    elif len(numbers[0]) == 4:
        year, month, day = numbers
    else:
        day, month, year = numbers if order == "dmy" else (numbers[1], numbers[0], numbers[2])
    century = 2000 if len(year) <= 2 else 0
    try:
        return date(century + int(year), int(month), int(day)).toordinal()
    except ValueError:
        return None


class Clock:
    """Reads one column's stamps in their order.

    While the date stays the same, 01/02/2024 needs no reading. Where it changes, the reading holds
    that is a date at all, or by which less than a day has passed. Without dates, a step back of
    more than half a day is midnight.
    """

    def __init__(self, order: str | None = None) -> None:
        # The first stamp, if it is ISO 8601.
        self.origin: datetime | None = None
        self._orders: tuple[str, ...] = (order,) if order else DATE_ORDERS
        self._date: str | None = None
        self._days = 0
        self._first_s: float | None = None
        self._latest_s = 0.0

    def _days_to(self, text: str, now_s: float) -> int:
        """From the latest date to this one."""
        passed = {}
        for order in self._orders:
            before = _day(self._date or text, order)
            after = _day(text, order)
            if before and after:
                passed[order] = after - before
        if not passed:
            raise ValueError(text)
        if len(set(passed.values())) > 1:
            passed = {
                order: days
                for order, days in passed.items()
                if 0 <= days * _DAY_S + now_s - self._latest_s < _DAY_S
            }
            if len(passed) != 1:
                raise AmbiguousDate(text)
        self._orders = tuple(passed)
        self._date = text
        return passed[self._orders[0]]

    def seconds(self, cell: str) -> float:
        """Since the first stamp. Raises a ValueError for what is no stamp."""
        if self._first_s is None:
            with suppress(ValueError):
                moment = datetime.fromisoformat(cell)
                moment = moment if moment.tzinfo else moment.replace(tzinfo=UTC)
                self.origin = self.origin or moment
                return (moment - self.origin).total_seconds()
        found = CLOCK.fullmatch(cell)
        if not found or self.origin:
            raise ValueError(cell)
        hour = int(found["hour"])
        if found["half"]:
            hour = hour % 12 + (12 if found["half"].lower() == "pm" else 0)
        second = float((found["second"] or "0").replace(",", "."))
        now_s = 3600 * hour + 60 * int(found["minute"]) + second
        if zone := (found["zone"] or "").strip().replace(":", ""):
            now_s -= int(f"{zone[0]}1") * (3600 * int(zone[1:3]) + 60 * int(zone[3:] or 0))
        if not found["date"]:
            self._days += now_s < self._latest_s - _DAY_S / 2
        elif found["date"] != self._date:
            self._days += self._days_to(found["date"], now_s)
        self._first_s = now_s if self._first_s is None else self._first_s
        self._latest_s = now_s
        return round(now_s - self._first_s + self._days * _DAY_S, 9)
