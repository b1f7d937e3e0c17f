"""The unit of a profile's column, as its heading or the file's legend states it."""

import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple


class Unit(NamedTuple):
    name: str
    scale: float = 1  # To kW, kvar, kWh, kvarh or a plain factor.
    is_energy: bool = False
    is_reactive: bool = False
    is_factor: bool = False  # It multiplies the device's own power.


UNITS = {
    (name := prefix + base + hour).lower(): Unit(name, scale, bool(hour), base == "var")
    for prefix, scale in (("", 1e-3), ("k", 1), ("M", 1e3))
    for base in ("W", "var")
    for hour in ("", "h")
}
UNITS |= {
    f"{key}/kwp": UNITS[key]._replace(name=f"{UNITS[key].name}/kWp", is_factor=True)
    for key in ("w", "kw", "wh", "kwh")
}
UNITS |= {"%": Unit("%", 0.01, is_factor=True), "pu": Unit("a factor", is_factor=True)}
UNITS["w/m2"] = Unit("W/m2 (1,000 give p_kw)", 1e-3, is_factor=True)
UNITS["factor"] = UNITS["pu"]
UNIT_HEADINGS = ("unit", "units", "uom", "unit_of_measurement", "einheit", "eenheid", "unite", "unité")

_UNIT = r"k?wh?/kwp|(?<!k)w/m2|[km]?(?:w|var)h?|%|pu"
_AT_THE_END = re.compile(rf"(.+?)(?:[\s_.][pq])?[\s_.\-/(\[]+(?:in\s)?({_UNIT})[)\]]?")
_BRACKETED = re.compile(rf"[(\[]({_UNIT})(?:[)\],]| (?:ac|dc|avg|mean)\b)")
# "5 kW roof" is a name, and kW/m2 another unit.
_AS_A_WORD = re.compile(r"(?<![^\W_])(?<!\d )(?<!/)([km]?wh|kw|kvarh?)(?![^\W_]|/m)")
_NORMALISED = re.compile(r"(per|pro|/)[ _]?\d[\d .,]*[ _]?[km]wh")  # A standard load profile is a factor.
_WIDE_BRACKETS = str.maketrans("\uff08\uff09\uff3b\uff3d\u3010\u3011", "()[][]")
_IN_CAMEL_CASE = re.compile(r"(?:(?<=[a-z]{2})(?<![kK])(?:k?Wh|kW|K[Ww][Hh]?)|(?<=[Pp]ower)W)$")
_OTHER_SPELLINGS = (
    (re.compile(r"(?<![a-z])(k?wh?) ?/ ?kw(?![a-z])"), r"\1/kwp"),
    (re.compile(r"(?<![a-z])([km]?w)(?:h ?/ ?h|_?[ad]c)(?![a-z])"), r"\1"),
    (re.compile(r"/m(?:²|\^2)"), "/m2"),
)
_SHELLY = re.compile(r"(?:[abc]_)?(?:(?:total|fund)_act(?:_ret)?_(energy)|(?:max|min)_act_power)")


def folded(text: str) -> str:
    return unicodedata.normalize("NFC", text).casefold()


def unit_key(text: str) -> str:
    """A key of UNITS, if the text is only a unit."""
    return _in_symbols(unicodedata.normalize("NFKC", text)).replace("p.u.", "pu").strip("[](). -")


def split_heading(heading: str) -> tuple[str, Unit | None]:
    """The name before the unit, in lower case, and the unit."""
    text = _in_symbols(_IN_CAMEL_CASE.sub(r" \g<0>", heading[:200]))
    if _NORMALISED.search(text):
        return folded(heading), None
    if (key := unit_key(text)) in UNITS and key != "factor":
        return text, UNITS[key]
    if match := _AT_THE_END.fullmatch(text):
        return match[1], UNITS[match[2]]
    if match := _BRACKETED.search(text) or _AS_A_WORD.search(text):
        return text[: match.start()].strip(" _-([") or text, UNITS[match[1]]
    if match := _SHELLY.fullmatch(text):
        return text, UNITS["wh" if match[1] else "w"]
    return folded(heading), None


def unit_in_legend(heading: str, legend: Sequence[str], delimiter: str) -> Unit | None:
    """As in "P: output (W)" or "electricity in kW", or beside or below the word "unit"."""
    lines = [_in_symbols(line[:2000]).replace('"', "") for line in legend]
    name = re.escape(folded(heading))
    pattern = re.compile(
        rf"^\W*{name}:.*\(({_UNIT})\)\W*$|(?<!\w){name}(?: is in| in|:) ({_UNIT})\s*(?:[,;.}}]|$)"
    )
    for line in lines:
        if match := pattern.search(line):
            return UNITS[match[1] or match[2]]
    for line in lines:
        if match := re.search(rf"\b(?:values|data|readings|werte|angaben)(?: are)? in ({_UNIT})\W*$", line):
            return UNITS[match[1]]
    rows = [[cell.strip(" #") for cell in re.split(f"[{delimiter}:]", line)] for line in lines]
    for row, below in zip(rows, [*rows[1:], []], strict=False):
        for column in (column for column, cell in enumerate(row) if cell in UNIT_HEADINGS):
            for cell in row[column + 1 : column + 2] + below[column : column + 1]:
                if cell in UNITS:
                    return UNITS[cell]
    return None


def _in_symbols(text: str) -> str:
    text = text.translate(_WIDE_BRACKETS)

    def symbol(match: re.Match[str]) -> str:
        return (match[1] or "")[:1] + ("wh" if match[2] else "w")

    text = re.sub(
        r"(?<![^\W_])(kilo|mega)?watt(?:s|([ _-]?(?:hours?|stunden)))?(?![^\W_])", symbol, folded(text)
    )
    for pattern, spelling in _OTHER_SPELLINGS:
        text = pattern.sub(spelling, text)
    return text
