"""One cell's date and time. dateutil reads the date; it cannot read clocks such as 24:00 or 36:15."""

import datetime
import re
from collections.abc import Mapping
from functools import lru_cache
from typing import NamedTuple

from dateutil import parser

DAY_S = 86_400
NO_YEAR = 1901  # Stands in where a file of a typical year states none.
ORDERS = ("dmy", "mdy", "ymd")

_EPOCH = datetime.date(1970, 1, 1)
_SPREADSHEET_DAYS_AT_1970 = 25_569
# Names that stand for several zones, such as CST and IST, are left out.
_HOURS_BY_ZONE: dict[str, float] = {"z": 0, "utc": 0, "gmt": 0}
_HOURS_BY_ZONE |= {"wet": 0, "west": 1, "bst": 1, "cet": 1, "mez": 1, "cest": 2}
_HOURS_BY_ZONE |= {"mesz": 2, "eet": 2, "eest": 3, "aest": 10, "aedt": 11, "nzst": 12, "nzdt": 13}
_HOURS_BY_ZONE |= {"edt": -4, "est": -5, "cdt": -5, "mdt": -6, "mst": -7, "pdt": -7, "pst": -8}
_HOURS_BY_ZONE |= {"jst": 9, "kst": 9, "awst": 8, "acst": 9.5, "acdt": 10.5, "sast": 2, "hst": -10}
ZONE = re.compile(
    rf"(?P<zone>(?:{'|'.join(_HOURS_BY_ZONE)})\b)?\s*"
    r"((?P<sign>[+-])(?P<zone_h>\d\d?):?(?P<zone_m>\d\d)?(?![\d/.-]))?"
)
_CLOCK = re.compile(
    r"(?<![\d:+])(?P<h>\d{1,3})[:h](?P<m>[0-5]\d)(:(?P<s>[0-5]\d([.,]\d+)?))?(?![\d:])\s*"
    rf"((?P<half>[ap])\.?m\b\.?)?\s*{ZONE.pattern}\s*(dst|cst|ist|uhr)?",
    re.ASCII,
)
_RESPELLINGS = (
    # A zone's name after the time, as Java, JavaScript and Go write it.
    (re.compile(r"(?<=\d)\s*(\[?[a-z]+(/[a-z_-]+)+\]?|\([a-z ]+ time\))$"), ""),
    (re.compile(r"(?<=[+-]\d{4}) [a-z]{3,5}$"), ""),
    (re.compile(r"[年月日]| at(?= )"), " "),
    (re.compile(r"(?<=\d)[_ t](\d\d)-(\d\d)-(\d\d)$"), r" \1:\2:\3"),
    (re.compile(r"(?<= )0?2[ab](?=:\d\d)"), "02"),  # German meters' names for autumn's repeated hour.
    (re.compile(r"^(\d{8}):?(\d\d)(\d\d)(\d\d)?$"), r"\1T\2\3\4"),
    (re.compile(r"((?:\d{4}|-\d\d) \d\d?)\.(\d\d)(\.00)?$"), r"\1:\2"),
    (re.compile(r"(?<![\d:.])(\d\d?) ?([ap]m)$"), r"\1:00 \2"),
)
_OTHER_MONTHS = (
    "januar jän janv janvier januari|februar févr février februari|mär mrz märz mars mrt maart|avr avril|"
    "mai mei|juni juin|juli juil juillet|août augustus|septembre|okt oktober octobre|novembre|"
    "dez dezember déc"
)


class _Languages(parser.parserinfo):
    MONTHS = [
        (*english, *others.split())  # type: ignore[misc]
        for english, others in zip(parser.parserinfo.MONTHS, _OTHER_MONTHS.split("|"), strict=True)
    ]


_PARSER = parser.parser(_Languages())


class Stamp(NamedTuple):
    days: Mapping[str, int] | None  # Since 1970, for each order of day, month and year that fits.
    clock_s: float
    offset_s: float | None = None  # Ahead of UTC.


def stamp_of(cell: str) -> Stamp | None:
    """None unless the cell holds a date, a time of day or both."""
    text = cell.lower().removeprefix("'").strip()
    if len(text) > 80:
        return None
    if plain := _counted_stamp(text) or _iso_stamp(text):
        return plain
    for pattern, spelling in _RESPELLINGS:
        text = pattern.sub(spelling, text)
    if respelled := _iso_stamp(text):
        return respelled
    clock = _CLOCK.search(text)
    if clock is None:  # Spreadsheets leave out the time at midnight.
        return Stamp(days, 0) if (days := _days(text)) else None
    hours = int(clock["h"])
    if clock["half"]:
        hours = hours % 12 + (12 if clock["half"] == "p" else 0)
    clock_s = hours * 3600 + int(clock["m"]) * 60 + float((clock["s"] or "0").replace(",", "."))
    date = (re.sub(r"(?<=\d)t$", "", text[: clock.start()]) + text[clock.end() :]).strip()
    if date and not _days(date):
        return None
    return Stamp(_days(date) if date else None, clock_s, offset_of(clock))


def _iso_stamp(text: str) -> Stamp | None:
    # Python would take the .30 of 12.30 for a fraction, and the -30 of 12-30-00 for an offset.
    if not re.match(r"(\d{4}-\d\d-\d\d[t ]|\d{8}[tT])(?!\d\d[.-]\d)", text):
        return None
    try:
        moment = datetime.datetime.fromisoformat(text.upper())
    except ValueError:
        return None
    clock_s = moment.hour * 3600 + moment.minute * 60 + moment.second + moment.microsecond / 1e6
    offset_s = None if (offset := moment.utcoffset()) is None else offset.total_seconds()
    return Stamp(on_day(moment.date()), clock_s, offset_s)


def _counted_stamp(cell: str) -> Stamp | None:
    """Unix time in seconds or down to nanoseconds, or a spreadsheet's count of days."""
    if not re.fullmatch(r"\d{5,13}([.,]\d+)?|\d{16}|\d{19}", cell, re.ASCII) or (
        len(cell) == 12 and cell.isdecimal()
    ):
        return None
    count = float(cell.replace(",", "."))
    if 30_000 < count < 70_000:
        days, clock_s = divmod(round((count - _SPREADSHEET_DAYS_AT_1970) * DAY_S), DAY_S)
        return Stamp(dict.fromkeys(ORDERS, days), clock_s)
    seconds = count / next((per_s for per_s in (1e9, 1e6, 1e3) if count > 1e9 * per_s), 1)
    if 1e9 < seconds < 4e9:
        return Stamp(dict.fromkeys(ORDERS, int(seconds // DAY_S)), seconds % DAY_S, 0)
    return None


def offset_of(zone: re.Match[str]) -> float | None:
    if zone["sign"]:
        return int(f"{zone['sign']}1") * (int(zone["zone_h"]) * 3600 + int(zone["zone_m"] or 0) * 60)
    return _HOURS_BY_ZONE[zone["zone"]] * 3600 if zone["zone"] else None


def day_number(date: datetime.date) -> int:
    return (date - _EPOCH).days


def on_day(date: datetime.date) -> dict[str, int]:
    return dict.fromkeys(ORDERS, day_number(date))


def moment_of(seconds: float) -> datetime.datetime:
    return datetime.datetime(1970, 1, 1) + datetime.timedelta(seconds=float(seconds))


@lru_cache(maxsize=4096)
def _days(text: str) -> dict[str, int]:
    text = re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3", text)
    parts = re.findall(r"[0-9]+|[^\W\d_]+", re.sub(r"(?<=\d)(st|nd|rd|th)", "", text))
    parts = [part for part in parts if _PARSER.info.weekday(part[:3]) is None]
    names_month = any(map(_PARSER.info.month, parts))
    # Two bare numbers are a date only as in 06/21 or 21.06., never as in 21.06 or 21,06.
    if len(parts) != 3 and not (
        len(parts) == 2 and (names_month or re.fullmatch(r"\d+(/\d+|\.\d+\.)", text))
    ):
        return {}
    if names_month or len(parts[0]) == 4:
        date = _parsed(" ".join(parts), dayfirst=names_month and parts[0].isdecimal() and len(parts[0]) < 4)
        return on_day(date) if date else {}
    days = {}
    for order in ORDERS:
        date = _parsed("/".join(parts), dayfirst=order == "dmy", yearfirst=order == "ymd")
        # Where the order does not fit, dateutil tries another in silence.
        if date and int(parts[0]) == {"dmy": date.day, "mdy": date.month, "ymd": date.year % 100}[order]:
            days[order] = day_number(date)
    if "." in text and "dmy" in days:  # Nobody who writes dots puts the month first.
        days["mdy"] = days["dmy"]
    return days


def _parsed(text: str, **order: bool) -> datetime.date | None:
    """None unless the text states both day and month, which two different defaults bring to light."""
    try:
        one, other = (
            _PARSER.parse(text, default=datetime.datetime(NO_YEAR, month, month), ignoretz=True, **order)  # type: ignore[call-overload]
            for month in (1, 3)
        )
    except (ValueError, ArithmeticError):
        return None
    return one.date() if one == other and not one.hour and 1899 <= one.year <= 2200 else None
