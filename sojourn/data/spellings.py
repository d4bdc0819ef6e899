"""The ways in which dates, times and durations are written, as patterns for the shape of a cell."""

from __future__ import annotations

import re
from functools import cache, lru_cache

from sojourn.errors import UsageError

# In English, German, French, Spanish, Italian, Dutch and Portuguese. Three letters or more of a name will do.
_MONTHS = (
    "january januar jänner janvier enero gennaio januari janeiro",
    "february februar février febrero febbraio februari fevereiro",
    "march märz mrz mars marzo maart mrt março",
    "april avril abril aprile",
    "may mai mayo maggio mei maio",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august août agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember décembre diciembre dicembre dezembro",
)
_WORD = r"[^\W\d_]"
_DAY, _MONTH, _NAME = r"(?P<d>00?)(?:st|nd|rd|th)?", r"(?P<m>00?)", rf"(?P<name>{_WORD}{{3,}})\.?"
_YEAR = r"(?P<Y>0000|00)"
_HALF = r"(?P<p>[ap])\.? ?m\.?"
_ZONE = r"(?P<z>z|utc|gmt|(?:utc|gmt)?(?P<zs>[-+])(?P<zh>00?)(?::?(?P<zm>00))?)"
_SECONDS = r"(?P<S>00)(?:[.,](?P<f>0+))?"
_CLOCK = rf"(?:(?:t|_|,? +(?:at )?)(?P<H>00?)(?:[:.h]?(?P<M>00)(?:[:.]?{_SECONDS})?)? ?(?:{_HALF}|uhr)? ?{_ZONE}?)?"
_DATES = (
    rf"(?P<Y>0000)[-/.年] ?{_MONTH}[-/.月] ?{_DAY}[.日]?",
    r"(?P<Y>0000)(?P<m>00)(?P<d>00)(?=[t _])",
    rf"(?P<a>00?)(?P<mark>[-/.]) ?(?P<b>00?)(?P=mark) ?{_YEAR}",  # Only the whole column tells the order.
    rf"{_DAY}[-/. ]*(?:de )?{_NAME}[-/, ]*(?:de )?{_YEAR}",
    rf"{_NAME}[-/ ]*{_DAY}[-/, ]+{_YEAR}",
    rf"(?P<Y>0000)[-/ ]{_NAME}[-/ ]{_DAY}",
)
_AMOUNT = r"0{1,9}(?:\.0{1,9}|,00?)?"
_PATTERNS = (
    rf"(?P<minus>-)?(?:(?P<days>0{{1,6}}) ?d(?:ays?)?,? )?(?P<H>0{{1,7}}):(?P<M>00?)(?::{_SECONDS})? ?(?:{_HALF})?",
    rf"(?P<H>00?) ?{_HALF}",
    r"(?P<M>0{1,7}):(?P<S>00)[.,](?P<f>0+)",
    rf"(?=.*0)(?:p(?=.*t|0+d))?(?:(?P<days>{_AMOUNT}) ?d(?:ays?)?,? ?)?t?"
    rf"(?:(?P<hours>{_AMOUNT}) ?h(?:(?:ou)?rs?)?,? ?)?"
    rf"(?:(?P<minutes>{_AMOUNT}) ?m(?:in(?:ute)?s?)?,? ?)?(?:(?P<seconds>{_AMOUNT}) ?s(?:ec(?:ond)?s?)?)?",
    *(rf"(?:{_WORD}+\.?,? )??{date}{_CLOCK}" for date in _DATES),
)
_DIRECTIVES = {
    **{letter: rf"(?P<{letter}>00?)" for letter in "dm"},
    "Y": "(?P<Y>0000)",
    "y": "(?P<Y>00)",
    "I": "(?P<H>00?)",
    "f": "(?P<f>0+)",
    "p": _HALF,
    "z": _ZONE,
    **{letter: rf"(?P<{letter}>0{{1,7}})" for letter in "HMS"},
    "b": _NAME,
    "B": _NAME,
    "a": rf"{_WORD}+",
    "A": rf"{_WORD}+",
    "Z": rf"{_WORD}+",
    "%": "%",
}


@lru_cache(1024)
def match_time(shape: str, format: str | None = None) -> re.Match[str] | None:
    """The groups are named as in strftime. What the format does not fit may still have a usual spelling."""
    if len(shape) > 80:
        return None
    for pattern in (*([pattern_of(format)] if format else []), *_PATTERNS):
        found = re.fullmatch(pattern, shape)
        if found and (not (name := found.groupdict().get("name")) or month_of(name)):
            return found
    return None


@cache
def pattern_of(format: str) -> str:
    parts: list[str] = []
    for directive, text in re.findall(r"%-?(.?)|([^%]+)", format):
        if not text and directive not in _DIRECTIVES:
            known = " ".join(f"%{letter}" for letter in _DIRECTIVES if letter != "%")
            raise UsageError(f"a format cannot have '%{directive}'; it may have {known}")
        parts.append(re.escape(re.sub(r"\d", "0", text.lower())).replace(r"\ ", " +") or _DIRECTIVES[directive])
        if directive and len(parts) > 1 and parts[-2].startswith("(?P<"):  # As in %H%M, where 930 is 9:30.
            parts[-1] = parts[-1].replace("0{1,7}", "00")
    try:
        groups = set(re.compile("".join(parts)).groupindex)
    except re.error:
        raise UsageError(f"the format '{format}' has a field twice; %m is the month, and %M the minute") from None
    if not groups or len(groups & {"Y", "m", "name", "d"}) not in (0, 3):
        raise UsageError(
            f"the format '{format}' is neither a whole date, such as '%d/%m/%Y %H:%M', nor a time, such as '%M:%S', "
            "nor one of 'serial', 'unix', 'unix ms'"
        )
    return "".join(parts)


@cache
def month_of(word: str) -> int | None:
    found = [n for n, names in enumerate(_MONTHS, 1) if any(name.startswith(word) for name in names.split())]
    return found[0] if len(found) == 1 else None
