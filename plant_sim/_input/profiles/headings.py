"""What a column's heading says of time. Headings only help: a time column is known by its cells."""

import re

SECONDS_BY_HEADING = {
    heading: seconds
    for seconds, units in ((1, ("s", "sec", "seconds")), (60, ("min", "minutes")), (3600, ("h", "hours")))
    for heading in (
        *(f"{word}_{unit}" for word in ("time", "t", "at") for unit in units),
        units[-1],
        units[-1][:-1],
    )
}
PART_BY_HEADING = {
    heading: part
    for part, headings in {
        "year": ("year", "jahr"),
        "month": ("month", "monat"),
        "day": ("day", "tag"),
        "hour": ("hour", "hr", "stunde", "hour_ending"),
        "minute": ("minute",),
        "second": ("second",),
    }.items()
    for heading in headings
}
ZONE_HEADINGS = ("zone", "timezone", "time_zone", "tz", "utc_offset", "zeitzone")

_STAMP_HEADING = re.compile(
    r"(date|day|datum|time|t|timestamp|time_stamp|datetime|date_time|date_per_time|zeit|uhrzeit|zeitstempel)"
    r"(_(utc|local|cet|hh_mm|hh_mm_ss))?"
)
_END_WORDS = {"end", "ending", "endtime", "to", "until", "bis", "ende", "tot", "fin", "stop"}
_END_WORDS |= {"periodend", "intervalend", "enddate", "enddatetime", "endzeit"}


def names_time(key: str) -> bool:
    return key in SECONDS_BY_HEADING or bool(_STAMP_HEADING.fullmatch(key))


def names_end(key: str) -> bool:
    return not _END_WORDS.isdisjoint(key.split("_"))
