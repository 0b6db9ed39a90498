"""The headers, units and words that a lab table may use. All are matched when `normalised`."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from math import inf
from typing import Any, NamedTuple

from ...models import strand, units
from .cells import Cell, normalised, text


def _words(listed: str) -> list[str]:
    return [normalised(word) for word in listed.split(",") if word.strip()]


def _meanings(listed: Mapping[Any, str]) -> dict[str, Any]:
    return {word: meaning for meaning, words in listed.items() for word in _words(words)}


UNITS: dict[str, str] = _meanings(
    {
        "kN": "kN, kilonewton, kilonewtons",
        "N": "N, newton, newtons",
        "kips": "kips, kip, klbf",
        "lbf": "lbf, lb, lbs, pounds",
        "MPa": "MPa, N/mm2",
        "ksi": "ksi",
        "psi": "psi",
        "mm2": "mm2, sq mm",
        "cm2": "cm2",
        "in2": "in2, sq in",
        "years": "years, year, yr, yrs, y, Jahre, Jahren, ans, años",
        "months": "months, month, mo, mos, mth, mths, Monate, Monaten, mois, meses",
        "weeks": "weeks, week, wk, wks, Wochen, semaines, semanas",
        "days": "days, day, d, Tage, Tagen, jours, días",
        "hours": "hours, hour, h, hr, hrs, Stunden, heures, horas",
        "pct": "%, percent, wt%, %wt, %w/w, % by weight, % by mass, mass%, %Cl",
        "ppm": "ppm, ppm Cl, mg/kg",
        "g_L": "g/L, g/L Cl, g Cl/L",
        "mg_L": "mg/L, mg/L Cl, mg Cl/L",
        **{f"{unit} NaCl": f"{unit} NaCl" for unit in ("pct", "ppm", "g_L", "mg_L")},
        "C": "C, degC, degrees C, Celsius, degrees Celsius",
        "F": "F, degF, degrees F, Fahrenheit, degrees Fahrenheit",
    }
)

Conversions = Mapping[str, Callable[[Any], Any]]
_FORCE: Conversions = {
    "kN": lambda x: x,
    "kips": lambda x: x * units.KN_PER_KIP,
    "N": lambda x: x / 1000,
    "lbf": lambda x: x * units.KN_PER_KIP / 1000,
}
MPA_PER = {"MPa": 1.0, "ksi": units.MPA_PER_KSI, "psi": units.MPA_PER_KSI / 1000}
_FORCE_OR_STRESS: Conversions = _FORCE | {
    unit: lambda x, factor=factor: x * factor for unit, factor in MPA_PER.items()
}
"""A stress comes out in MPa, and has yet to be multiplied by an area."""
_TIME: Conversions = {
    "months": lambda x: x / 12,
    "years": lambda x: x,
    "weeks": lambda x: x * 7 / 365.25,
    "days": lambda x: x / 365.25,
    "hours": lambda x: x / (24 * 365.25),
}
CHLORIDE_IN_SALT = 35.453 / 58.443
_BY_MASS: Conversions = {"pct": lambda x: x, "ppm": lambda x: x / 10_000}
_AS_CHLORIDE: Conversions = _BY_MASS | {"g_L": lambda x: x / 10, "mg_L": lambda x: x / 10_000}
_IN_SOLUTION: Conversions = _AS_CHLORIDE | {
    f"{unit} NaCl": lambda x, convert=convert: convert(x) * CHLORIDE_IN_SALT
    for unit, convert in _AS_CHLORIDE.items()
}


@dataclass(frozen=True, eq=False)
class Quantity:
    """A standard column."""

    name: str
    """In `LabTable.rows`."""
    stem: str
    """The name without its unit; also a header for it."""
    headers: str = ""
    loose_headers: str = ""
    """Headers that count only if no column has one of `headers`."""
    units: Conversions = field(default_factory=dict)
    """To the standard unit, from each that is read ("" for none). Empty for a column of words."""
    possible: tuple[float, float] = (0, inf)
    """In the standard unit."""


CAPACITY = Quantity(
    "capacity_kN",
    "capacity",
    "tension capacity, tensile capacity, residual capacity, measured capacity, strand capacity,"
    "remaining capacity, ultimate capacity, residual tension capacity, residual tensile capacity,"
    "breaking load, breaking force, breaking strength, break load, ultimate load, ultimate force,"
    "failure load, fracture load, rupture load, peak load, peak force, max load, max force,"
    "maximum load, maximum force, ultimate tensile load",
    "load, force, strength, tensile strength, ultimate strength, ultimate tensile strength, UTS,"
    "residual strength, residual tensile strength, breaking stress, ultimate stress,"
    "failure stress, max stress, maximum stress, peak stress, tensile stress",
    _FORCE_OR_STRESS,
)
EXPOSURE = Quantity(
    "exposure_years",
    "exposure",
    "exposure time, exposure duration, exposure period, time of exposure, time exposed, exposed,"
    "of exposure, wet-dry exposure, wet-dry exposure time, tWD",
    "time, duration",
    _TIME,
    (0, 150),
)
CHLORIDE = Quantity(
    "chloride_pct",
    "chloride",
    "chlorides, Cl, sCl, chloride concentration, chloride conc, chloride content, chloride level,"
    "Cl concentration, solution chloride, solution Cl, chloride in solution",
    units=_IN_SOLUTION,
    possible=(0, strand.SATURATED_CHLORIDE_PCT),
)
GROUT_CHLORIDE = Quantity(
    "grout_chloride_pct",
    "grout_chloride",
    "gCl, grout Cl, chloride in grout, grout chloride content, grout chloride concentration",
    units=_BY_MASS,
    possible=CHLORIDE.possible,
)
HUMIDITY = Quantity(
    "rh_pct",
    "rh",
    "relative humidity, humidity, rel humidity",
    units={"pct": lambda x: x, "": lambda x: x},
    possible=(0, 100),
)
TEMPERATURE = Quantity(
    "temperature_C",
    "temperature",
    "temp, exposure temperature, ambient temperature",
    units={"C": lambda x: x, "F": units.celsius},
    possible=(-60, 100),
)
MUTS = Quantity(
    "muts_kN",
    "muts",
    "GUTS, minimum ultimate tensile strength, nominal capacity, nominal breaking load,"
    "minimum breaking load, minimum breaking strength",
    "nominal strength, nominal tensile strength, nominal ultimate strength, nominal load,"
    "nominal breaking strength, nominal breaking force, nominal force, specified strength,"
    "specified breaking load, specified breaking strength, specified capacity, rated strength,"
    "rated capacity, rated breaking strength, guaranteed ultimate tensile strength, MBL, MBS,"
    "characteristic strength, characteristic breaking load, minimum breaking force",
    units=_FORCE_OR_STRESS,
    possible=(5, 2000),
)
WET_FRACTION = Quantity(
    "wet_fraction",
    "wet_fraction",
    "fraction wet, wet time fraction, wet share, wet ratio",
    units={"": lambda x: x, "pct": lambda x: x / 100},
    possible=(0, 1),
)
SPECIMEN = Quantity(
    "specimen",
    "specimen",
    "specimen ID, specimen name, specimen no, specimen number, specimen label",
    "sample, sample ID, sample name, sample no, sample number, ID, strand ID, test ID, name",
)
VOID = Quantity(
    "void_type",
    "void_type",
    "VT, void condition, type of void, void geometry, void class",
    "void, voids",
)
STRESSED = Quantity("stressed", "stressed", "prestressed, is stressed, stress state")
CENSORING = Quantity("censoring", "censoring", "censored, censor, censoring type", "bound")
SYNTHETIC = Quantity("synthetic", "synthetic")

# These three serve only to work out a force or an exposure time.
AREA = Quantity(
    "area_mm2",
    "area",
    "nominal area, strand area, steel area, cross section, cross-section area, Aps,"
    "cross-sectional area, nominal cross section, nominal cross-sectional area, section area",
    units={
        "mm2": lambda x: x,
        "in2": lambda x: x * units.MM_PER_IN**2,
        "cm2": lambda x: x * 100,
    },
    possible=(3, 1000),
)
START = Quantity(
    "start_date",
    "start_date",
    "exposure start, exposure start date, start of exposure, exposure from, exposed from, date in,"
    "date exposed, date started, immersion date, date immersed, exposure began",
    "start, started, from, begin, immersed, exposed on, exposure date",
)
END = Quantity(
    "end_date",
    "end_date",
    "exposure end, exposure end date, end of exposure, exposure to, exposed to, exposed until,"
    "date out, date removed, date ended, removal date, finish date",
    "end, ended, to, until, finish, removed, test date, date tested, date of test, tested,"
    "tested on",
)
AUXILIARY = (AREA, START, END)

QUANTITIES = (
    *(SPECIMEN, CAPACITY, EXPOSURE, CHLORIDE, VOID, HUMIDITY, TEMPERATURE, GROUT_CHLORIDE),
    *(MUTS, WET_FRACTION, STRESSED, CENSORING, SYNTHETIC),
)


def standard_names(quantity: Quantity) -> list[str]:
    """What `--column` calls the quantity in each of its units."""
    units = [unit for unit in quantity.units if unit and quantity is not WET_FRACTION]
    return [f"{quantity.stem}_{unit.replace(' ', '_')}" for unit in units] or [quantity.name]


class Meaning(NamedTuple):
    """What a header says."""

    quantity: Quantity
    unit: str = ""
    """A value of `UNITS`; or, as it was written, a unit that is not read; or ""."""
    loose: bool = False
    """Whether the header is vague, as "Load" is, and so gives way to a specific one."""
    role: str = ""
    """Which of several such columns it is: see `meanings`."""
    conditions: tuple[tuple[Quantity, Cell], ...] = ()
    """What it states of the specimens below, as "Capacity at 12 months" does."""
    units_conflict: bool = False
    """Whether its rows state different units."""


def _spellings() -> dict[str, Meaning]:
    found = {}
    for quantity in (*QUANTITIES, *AUXILIARY):
        specific = _words(f"{quantity.stem},{quantity.headers}")
        for word in (*specific, *_words(quantity.loose_headers)):
            found[word] = Meaning(quantity, "", word not in specific)
            for spelt, unit in UNITS.items():
                if unit in quantity.units:
                    for joined in (word + spelt, f"{word}in{spelt}", spelt + word):
                        found.setdefault(joined, Meaning(quantity, unit, word not in specific))
    return found


MEANINGS = _spellings()
_WITH_SUFFIX = re.compile(r"(.*?)\s*(?:[(\[]([^()\[\]]*)[)\]]|[,/_]\s*([^\s,/_]+))")
_OTHER_FORCES = _words("MN, daN, kg, kgf, t, tf, ton, tons, tonnes, GPa, kPa, kgf/mm2, kgf/cm2")
_OTHER_TIMES = _words("s, sec, secs, seconds, min, mins, minutes, cycles")
_OTHER_AMOUNTS = _words("M, mM, mol/L, mmol/L, molar, ppt, ppb, g/kg, kg/m3, lb/yd3, permille")
_OTHER_UNITS = [*_OTHER_FORCES, *_OTHER_TIMES, *_OTHER_AMOUNTS, "k", "kelvin", "mm", "in", "cm"]
RELATED_UNITS = {
    **dict.fromkeys((CAPACITY, MUTS), (*_OTHER_FORCES, "pct")),
    **dict.fromkeys((CHLORIDE, GROUT_CHLORIDE), (*_OTHER_AMOUNTS, *_IN_SOLUTION)),
    EXPOSURE: _OTHER_TIMES,
    TEMPERATURE: ("k", "kelvin"),
}
"""Units that such a column may well be in, but that are not read."""


def known_unit(written: str) -> str:
    """A value of `UNITS`, or a unit that is known and not read; else ""."""
    key = normalised(written.replace("‰", "permille"))
    return UNITS.get(key) or (key if key in _OTHER_UNITS else "")


def stated_unit(cell: Cell) -> str:
    """The unit in a cell of the units row, or after a number."""
    key = normalised(cell)
    key = key if key in UNITS else key.removeprefix("in")
    return "" if key in ("", "na") else UNITS.get(key, text(cell))


def header_meaning(cell: Cell) -> Meaning | None:
    """The quantity and unit that a header names, if any."""
    if not isinstance(cell, str) or len(cell) > 120:
        return None
    if known := MEANINGS.get(normalised(cell)):
        return known
    parts = _WITH_SUFFIX.fullmatch(" ".join(cell.split()))
    known = MEANINGS.get(normalised(parts[1])) if parts else None
    if not parts or not known or (parts[3] and not known_unit(parts[3])):
        return None
    if known.quantity.units:
        return None if known.unit else known._replace(unit=parts[2] or parts[3])
    return None if known.loose else known  # such as "Stressed (Y/N)"


AS_RECEIVED = _words("as received, as-received strand, pristine, control, unexposed, AR")
_VOID_NAMES = {
    "NV": "no, none, without, fully grouted",
    "BV": "bleedwater, bleed",
    "IV": "inclined",
    "OV": "orthogonal",
    "PV": "parallel",
}
VOID_TYPES: dict[str, str] = dict.fromkeys(AS_RECEIVED, "") | {
    normalised(spelling): code
    for name, code in _meanings(_VOID_NAMES).items()
    for phrase in (name, f"{name} void", f"{name} voids")
    for spelling in (code, phrase, f"{phrase} {code}", f"{code} {phrase}")
}
YES_NO: dict[str, bool] = _meanings(
    {
        True: "true, yes, y, t, 1, x, stressed, prestressed, synthetic, ja, oui, sí, sim, wahr,"
        "vrai, verdadero, vero, verdadeiro, waar, sant, prawda, истина",
        False: "false, no, n, f, 0, unstressed, not stressed, non-stressed, nein, non, não, nee,"
        "falsch, faux, falso, onwaar, falskt, fałsz, ложь",
    }
)
BOUNDS: dict[str, str] = _meanings(
    {
        "lower": "lower, lower bound, at least, right, right-censored",
        "upper": "upper, upper bound, at most, left, left-censored",
        "": "exact, uncensored, not censored, observed, measured",
    }
)
BOUND_SIGNS = {">": "lower", ">=": "lower", "≥": "lower", "<": "upper", "<=": "upper", "≤": "upper"}

_MEANS = (
    r"averages?|avge?|ave|means?|median|mittelwert|mittel|durchschnitt|moyenne|moy|promedio"
    r"|m[ée]dia|gemiddelde?|medelvärde|keskiarvo|średnia|среднее|平均[値值]?|x̄|x-?bar"
)
_SPREADS = (
    r"std?\.? ?dev\w*|standard deviation|standard error|variance|total|subtotal|summe"
    r"|coefficient of variation|standardabweichung|[ée]cart[- ]type"
)
_SHORT = r"std|s\.?d|s\.?e\.?m?|c\.?o\.?v|cv|min|max|minimum|maximum|sum|count|range|mw|σ|μ|ø"
STATISTIC = re.compile(f"{_MEANS}|{_SPREADS}|{_SHORT}", re.IGNORECASE)
SUMMARY = re.compile(
    rf"(?:(?:\S+ ){{0,3}}\S*?[\W\d_])?(?:{_MEANS}|{_SPREADS})(?:[\W_].*)?"
    rf"|(?:{_SHORT})[.:]*(?: ?[(\[%].*)?|av\.|(?:mw|ø|μ)[ _-].*|.*[ _-](?:mw|ø|av\.)"
    r"|\S*(?-i:[a-z](?:Mean|Avg|Average))",
    re.IGNORECASE,
)
"""The label of a row of statistics: "Mean", "B2-avg", "Average of B2", "SD"."""
NAME_OR_SUMMARY = re.compile(r"(?:mw|ø|μ|ave|media)[ _-]\d.*", re.IGNORECASE)
"""Such as "MW-1": a specimen, unless its result is the mean of its group."""
BESIDE_SUMMARY = re.compile(
    rf"n ?[:=]?|.*[ _(-](?:{_SHORT})[.:)]*|(?:{_SHORT})[.:]? (?:of )?\D.*", re.IGNORECASE
)
"""Such as "B2-SD", which could be a specimen's name unless it adjoins a row of statistics."""
