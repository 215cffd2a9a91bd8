"""Names, numbers, times and dates as people and spreadsheets write them.

Each reader raises ValueError for what it cannot read, and for what can be read in two ways.
"""

import math
import re
from collections.abc import Sequence
from datetime import UTC, date, datetime, time, timedelta, timezone, tzinfo
from functools import lru_cache
from unicodedata import normalize

from offline.units import DAY, HOUR, MINUTE

_MONTHS = "jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"
_WEEK = "monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"
_SPANS = {"daily": "mon-sun", "weekdays": "mon-fri", "weekend": "sat-sun", "weekends": "sat-sun"}
_CLOCK = re.compile(
    r"(\d{1,3})(?:[:.h]([0-5]\d)(?:[:.]([0-5]\d)(?:[.,](\d+))?)?|(?= ?[ap]))(?: ?([ap])\.?m\.?)?"
)
_MOMENT = re.compile(
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
    r"(?P<date>\d{8}|\w+[-/., ]+\w+[-/., ]+\d+)"
    r"(?:(?:t|,? +)(?P<clock>\d[\d:.,h]*(?: ?[ap]\.?m\.?)?))?"
    r" ?(?P<utc>z|utc|gmt)?(?:(?P<sign>[-+])(?P<hours>\d\d?):?(?P<minutes>\d\d)?)?"
)


def folded(name: str) -> str:
    """What is left of a key or a column's name without case, spaces and punctuation."""
    return re.sub(r"[\W_]", "", normalize("NFKC", name).casefold())


def number(written: str, grouping: str = ",") -> float:
    """Parse a number with a decimal point or comma.

    `grouping` has the marks that might also set off thousands.
    """
    text = re.sub(r"(?<=\d)[\s'\u2019](?=\d{3})", "", normalize("NFKC", written))
    text = text.replace("\N{MINUS SIGN}", "-")
    if grouping and re.fullmatch(rf"-?[1-9]\d{{0,2}}[{grouping}]\d{{3}}", text):
        raise ValueError(f"{written!r} may or may not be thousands; write 1234 or 1.2340")
    if grouped := re.fullmatch(r"-?[1-9]\d{0,2}([.,])\d{3}(\1\d{3})*((?!\1)[.,]\d+)?", text):
        text = text.replace(grouped[1], "") if grouped[2] or grouped[3] else text
    try:
        if math.isfinite(value := float(text.replace(",", "."))):
            return value
    except ValueError:
        pass
    raise ValueError(f"{written!r} is not a number")


@lru_cache(maxsize=2**16)
def clock(written: str) -> float:
    """Seconds after midnight, from such as 8:15, 08:15:30, 25:10, 08.15, 8h15 or 8:15 PM."""
    parts = _CLOCK.fullmatch(normalize("NFKC", written).lower())
    is_number = re.fullmatch(r"\d\.\d\d", written)  # A spreadsheet's time, as a share of a day.
    if parts is None or is_number or (parts[5] and not 1 <= int(parts[1]) <= 12):
        raise ValueError(f"{written!r} is not a time; write HH:MM or HH:MM:SS")
    hours = int(parts[1]) % 12 + 12 * (parts[5] == "p") if parts[5] else int(parts[1])
    seconds = int(parts[3] or 0) + (float(f"0.{parts[4]}") if parts[4] else 0)
    return hours * HOUR + int(parts[2] or 0) * MINUTE + seconds


def weekdays(written: str) -> list[str]:
    """The days that such as `mon`, `Tuesday` or `fri-mon` stands for, each in three letters."""
    written = _SPANS.get(folded(written), written)
    ends = [
        [index for index, day in enumerate(_WEEK) if len(name) > 1 and day.startswith(name)]
        for name in map(folded, re.split("[-\N{EN DASH}]", written))
    ]
    if len(ends) > 2 or not all(ends):
        raise ValueError(f"{written!r} is not a day of the week; write such as mon, or mon-fri")
    first, last = ends[0][0], ends[-1][0]
    return [_WEEK[(first + later) % 7][:3] for later in range((last - first) % 7 + 1)]


def day_comes_first(written: str) -> bool | None:
    """What a date such as 25/03/2026 shows of the order of day and month, if anything."""
    parts = re.match(r"(\d\d?)([-/. ])(\d\d?)\2\d", written)
    if parts is None or (parts[2] != "." and max(int(parts[1]), int(parts[3])) <= 12):
        return None
    return int(parts[3]) <= 12


def moment(written: str, day_first: bool | None = None) -> datetime:
    """A date, with or without a time and a zone, or Unix seconds or milliseconds."""
    text = normalize("NFKC", written).lower()
    if re.fullmatch(r"(\d{9,10}|\d{12,13})([.,]\d+)?", text):
        seconds = float(text.replace(",", "."))
        return datetime.fromtimestamp(seconds / 1000 if seconds >= 1e11 else seconds, UTC)
    if re.fullmatch(r"\d{5}([.,]\d+)?", text):
        raise ValueError(f"{written!r} is a spreadsheet's count of days; format it as a date")
    try:
        return datetime.fromisoformat(re.sub(r"^(\d{8})[.,]0+$", r"\1", text).upper())
    except ValueError:
        parts = _MOMENT.fullmatch(text)
    unreadable = ValueError(f"{written!r} is not a date or time such as 2026-03-04T08:15:00Z")
    if parts is None:
        raise unreadable
    try:
        days = _days(parts["date"], day_first)
        seconds = clock(parts["clock"]) if parts["clock"] else 0
        start = datetime.combine(days[0], time(), _zone(parts))
    except (ValueError, IndexError):
        raise unreadable from None
    if len(set(days)) > 1:
        raise ValueError(f"{written!r} may have its day or its month first; write YYYY-MM-DD")
    if seconds > DAY:
        raise unreadable
    return start + timedelta(seconds=seconds)


def _days(text: str, day_first: bool | None) -> list[date]:
    """Each day that the text of a date can mean."""
    if text.isdecimal():
        return [date.fromisoformat(text)]
    first, second, last = parts = re.split(r"[-/., ]+", text)
    named = [part[:3] in _MONTHS for part in parts]
    a, b = (
        _MONTHS.index(part[:3]) + 1 if part[:3] in _MONTHS else int(part.rstrip("stndrh"))
        for part in (first, second)
    )
    if len(first) == 4 and not named[0]:
        return [date(a, b, int(last))]
    if len(last) not in (2, 4):
        return []
    year = int(last) + 2000 * (len(last) == 2)
    if any(named):
        day_first = named[1]
    elif day_first is None:
        day_first = day_comes_first(text)
    orders = [(b, a)] * (day_first is not False) + [(a, b)] * (day_first is not True)
    return [date(year, *order) for order in orders]


def _zone(parts: re.Match[str]) -> tzinfo | None:
    if parts["sign"]:
        offset = timedelta(hours=int(parts["hours"]), minutes=int(parts["minutes"] or 0))
        return timezone(offset if parts["sign"] == "+" else -offset)
    return UTC if parts["utc"] else None


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def some_of(names: Sequence[str], most: int) -> str:
    """The first few names, and how many more there are."""
    return ", ".join(names[:most]) + f" and {len(names) - most} more" * (len(names) > most)
