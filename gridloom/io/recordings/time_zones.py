"""The zone at the end of a time stamp, as an offset from UTC."""

import re
from collections.abc import Collection

_ZONES = {
    "+00:00": "Z UT UTC GMT WET",
    "+01:00": "CET MEZ WEST WAT",
    "+02:00": "CEST MESZ EET SAST CAT",
    "+03:00": "EEST MSK EAT",
    "+08:00": "AWST HKT SGT",
    "+09:00": "JST KST",
    "+09:30": "ACST",
    "+10:00": "AEST",
    "+10:30": "ACDT",
    "+11:00": "AEDT",
    "+12:00": "NZST",
    "+13:00": "NZDT",
    "-02:00": "BRST",
    "-02:30": "NDT",
    "-03:00": "BRT",
    "-03:30": "NST",
    "-04:00": "EDT",
    "-05:00": "EST",
    "-06:00": "MDT",
    "-07:00": "MST PDT",
    "-08:00": "AKDT",
    "-09:00": "AKST",
    "-10:00": "HST",
}
_OFFSETS = {name: offset for offset, names in _ZONES.items() for name in names.split()}
_COUNTED = re.compile(r"(?:UTC|GMT)([+-])(\d\d?):?(\d\d)?")

ZONE = rf"(?:utc|gmt)[+-]\d\d?(?::?\d\d)?|[+-]\d\d(?::?\d\d)?|{'|'.join(_OFFSETS)}|(?-i:[A-Z]{{2,5}})"


def offset_of(zone: str, beside: Collection[str]) -> str | None:
    """None for an abbreviation that is not known, or that several zones share, as CST, IST and BST."""
    zone = zone.upper()
    if counted := _COUNTED.fullmatch(zone):
        return f"{counted[1]}{counted[2]:0>2}:{counted[3] or '00'}"
    if zone == "PST" and "PDT" in beside:  # alone, it may be Philippine time
        return "-08:00"
    return _OFFSETS.get(zone) if zone.isalpha() else zone
