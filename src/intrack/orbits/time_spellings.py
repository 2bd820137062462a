"""Times as people and programs write them, respelt in ISO 8601 where they have only one meaning."""

import re
from datetime import date, datetime, timedelta
from decimal import Decimal

MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
MJD_OF_1970 = 40_587
_WEEKDAYS = ("MON", "TUE", "WED", "THU", "FRI", "SAT", "SUN")
_ZONES = {
    name: offset
    for offset, names in {
        "+00:00": "Z ZULU UT UTC GMT WET",
        "+01:00": "CET MEZ WEST",
        "+02:00": "CEST MESZ EET SAST",
        "+03:00": "EEST MSK",
        "+08:00": "AWST HKT SGT",
        "+09:00": "JST KST",
        "+09:30": "ACST",
        "+10:00": "AEST",
        "+10:30": "ACDT",
        "+11:00": "AEDT",
        "+12:00": "NZST",
        "+13:00": "NZDT",
        "-04:00": "EDT",
        "-05:00": "EST",
        "-06:00": "MDT",
        "-07:00": "PDT",
        "-08:00": "AKDT",
        "-09:00": "AKST",
        "-10:00": "HST",
    }.items()
    for name in names.split()
}
_SHARED_ZONES = ("AST", "BST", "CDT", "CST", "GST", "IST", "MST", "PST", "SST")
_ZONE = re.compile(rf"(?<![A-Z])({'|'.join([*_ZONES, *_SHARED_ZONES])})(?![A-Z])=?")
_WEEKDAY = re.compile(rf"\b({'|'.join(_WEEKDAYS)})[A-Z]*\b\.?")
# A number with an exponent and few digits is one that a spreadsheet has rounded.
_COUNT = re.compile(r"(@|UNIX|MJD|JD)?[ =:]*(\d+(?:\.\d*)?|\d\.\d{9,}E\+?\d\d?)(?: ?(MJD|JD))?")
# Seconds in each count's unit, and its value at 1970.
_COUNTS = {"@": (1, 0), "UNIX": (1, 0), "MJD": (86400, MJD_OF_1970), "JD": (86400, 2440587.5)}
_YEAR = r"(?:19|20)\d\d"
_MONTH_DAY = r"(?:0[1-9]|1[0-2])(?:0[1-9]|[12]\d|3[01])"
_HOUR, _SECOND = r"(?:[01]\d|2[0-3])", r"\d\d(?:[.,]\d+)?"
# Each puts separators into a form that lacks them, or that has others because it names a file.
_REWRITES = [
    (re.compile(pattern), replacement)
    for pattern, replacement in (
        (rf"^({_YEAR}{_MONTH_DAY})(?=\d{{4}})", r"\1T"),
        (rf"^({_YEAR})(\d\d)(\d\d)(?!\d)", r"\1-\2-\3"),
        (rf"^({_YEAR})([0-3]\d\d)(?![\d.])", r"\1-\2"),
        (r"^(\d{4})[:/-](\d{3})[:/-](?=\d\d:\d\d:)", r"\1-\2T"),
        (rf"^(\d{{4}}[-_.]\d\d[-_.]\d\d)[-T_ ](\d\d)[-_.:](\d\d)[-_.:]({_SECOND})", r"\1T\2:\3:\4"),
        (rf"^(\d{{4}}-\d\d-\d\d|\d{{4}}-\d{{3}})[-T_ ](\d\d)(\d\d)({_SECOND})", r"\1T\2:\3:\4"),
        (r"^(\d{4}-\d\d-\d\d|\d{4}-\d{3})[T_ ](\d\d)(\d\d)(?!\d)", r"\1T\2:\3"),
        (r"(?<=\d)T(\d\d)(?=$|[ Z+])", r"T\1:00"),
        (rf"\b(\d\d?)H ?(\d\d)M(?:IN)? ?({_SECOND})S\b", r"\1:\2:\3"),
        (r"\b(\d\d?)H ?(\d\d)(?:M(?:IN)?)?\b", r"\1:\2"),
        (r"(?<= )(\d\d?)(?:H\b|(?= ?[AP]\.?M\b))", r"\1:00"),
        (r"^(\d{4}-\d\d-\d\d) (\d\d?)(?= ?(?:Z|UTC)$)", r"\1T\2:00"),
        (r"\bNOON\b", "12:00"),
        (r"(?<=/\d{4}):", " "),  # a web server's log
    )
]
_CLOCK = re.compile(
    rf"(?:(?<=\d)[T_]|(?<![^ ,]))(?P<hour>\d\d?)(?P<rest>:\d\d(?::{_SECOND})?)"
    r"(?: ?(?P<half>[AP])\.?M\b\.?)?"
    r"(?: ?\(?(?:UTC|GMT|UT)? ?(?P<sign>[-+]) ?(?P<hours>\d\d?)(?::?(?P<minutes>\d\d))?(?!\d)\)?"
    r"(?: ?[(\[][^()\[\]]*[)\]]| (?:UTC|[A-Z]{1,3}T)$)?)?"  # After an offset, a name adds nothing.
)


class AmbiguousTimeError(ValueError):
    """The message gives the meanings, and how to write the one that is meant."""


def iso_spelling(text: str) -> str:
    """Empty for what is no time. The fields' ranges are left for the parser to check."""
    text = " ".join(text[:200].upper().replace("\u2212", "-").split())
    try:
        count = _COUNT.fullmatch(text)
        return (count and _counted(count[1] or count[3], count[2])) or _written(text)
    except AmbiguousTimeError:
        raise
    except (ValueError, OverflowError):
        return ""


def ambiguity(text: str) -> str:
    """Why a text has no single meaning, or else nothing."""
    try:
        iso_spelling(text)
    except AmbiguousTimeError as error:
        return str(error)
    return ""


def _counted(unit: str | None, digits: str) -> str:
    """A bare number is a count only in a range where it can be nothing else."""
    number = Decimal(digits)
    if unit is None:
        if re.fullmatch(rf"{_YEAR}({_MONTH_DAY}{_HOUR}|[0-3]\d\d{_HOUR}([0-5]\d){{2}})", digits):
            raise AmbiguousTimeError("it may be a date's digits or Unix time: write the date out")
        if 20_000 <= number < 55_000:
            raise AmbiguousTimeError(
                "it may be an MJD, a spreadsheet's day or a TLE's epoch: write the date out, "
                "or put MJD before it"
            )
        if 55_000 <= number < 80_000:
            unit = "MJD"
        elif 2_436_000 <= number < 2_480_000:
            unit = "JD"
        elif number.adjusted() in (9, 12, 15, 18) and digits[0] in "123":  # s, ms, us or ns
            unit, number = "UNIX", number.scaleb(9 - number.adjusted())
        else:
            return ""
    seconds, origin = _COUNTS[unit]
    elapsed = timedelta(microseconds=round((number - Decimal(origin)) * seconds * 10**6))
    return (datetime(1970, 1, 1) + elapsed).isoformat()


def _written(text: str) -> str:
    for pattern, replacement in _REWRITES:
        text = pattern.sub(replacement, text)
    clock, offset = "00:00", ""
    if found := _CLOCK.search(text):
        hour = int(found["hour"])
        if found["half"]:
            if not 1 <= hour <= 12:
                return ""
            hour = hour % 12 + 12 * (found["half"] == "P")
        clock = f"{hour:02}{found['rest']}"
        if found["sign"]:
            offset = f"{found['sign']}{int(found['hours']):02}:{found['minutes'] or '00'}"
        text = f"{text[: found.start()]} {text[found.end() :]}"
    if not offset and (zone := _ZONE.search(text)):
        if zone[1] in _SHARED_ZONES:
            raise AmbiguousTimeError(f"{zone[1]} names several zones: give the offset, as in UTC-6")
        offset, text = _ZONES[zone[1]], _ZONE.sub(" ", text, count=1)
    weekday = _WEEKDAY.search(text)
    day = _date(_WEEKDAY.sub(" ", text, count=1))
    if weekday and weekday[1] != _WEEKDAYS[day.weekday()]:
        raise AmbiguousTimeError(f"its date is a {day:%A}, but it names another day")
    return f"{day}T{clock}{offset}"


def _date(text: str) -> date:
    text = re.sub(r"(?<=\d)(ST|ND|RD|TH)\b|\b(AT|OF|ON)\b|\(\s*\)", " ", text).strip(" ,")
    if re.fullmatch(r"\d{4}-?W\d\d-?\d", text):
        return date.fromisoformat(text)
    if re.search(r"[^-\w/., ]", text):
        raise ValueError(text)
    parts = re.findall(r"\d+|[^\W\d_\u5e74\u6708\u65e5]+", text)  # without Han year, month and day
    shape = " ".join(
        "M" if part[:3] in MONTHS else {1: "n", 2: "n", 3: "d", 4: "Y"}.get(len(part), "?")
        for part in parts
    )
    numbers = [MONTHS.index(part[:3]) + 1 if part[:3] in MONTHS else int(part) for part in parts]
    if shape in ("n n n", "n M n"):
        raise AmbiguousTimeError("any end of it may be the year: write the year in full, and first")
    if shape == "Y d":
        day = date(numbers[0], 1, 1) + timedelta(numbers[1] - 1)
        return day.replace(year=day.year if day.year == numbers[0] else 0)
    if shape == "n n Y":
        first, second, year = numbers
        day_first = "." in text  # Points put the day first.
        if not day_first and first != second and max(first, second) <= 12:
            raise AmbiguousTimeError("the day or the month may come first: write the year first")
        month_first = not day_first and second > 12
        return date(year, first, second) if month_first else date(year, second, first)
    orders = {"Y n n": (0, 1, 2), "Y M n": (0, 1, 2), "n M Y": (2, 1, 0), "M n Y": (2, 0, 1)}
    if shape not in orders:
        raise ValueError(text)
    return date(*(numbers[place] for place in orders[shape]))
