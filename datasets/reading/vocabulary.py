"""The headers, units and words that a lab table may use. All are matched when `squashed`."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from math import inf
from typing import Any, NamedTuple

from ...models import strand, units
from .cells import Cell, squashed, text


def _words(listed: str) -> list[str]:
    return [squashed(word) for word in listed.split(",") if word.strip()]


def _meanings(listed: Mapping[Any, str]) -> dict[str, Any]:
    return {word: meaning for meaning, words in listed.items() for word in _words(words)}


UNITS: dict[str, str] = _meanings(
    {
        "kN": "kN, kilonewton, kilonewtons",
        "N": "N, newton, newtons",
        "kips": "kips, kip, klbf",
        "lbf": "lbf, lb, lbs, pounds",
        "years": "years, year, yr, yrs, y",
        "months": "months, month, mo, mos, mth, mths",
        "weeks": "weeks, week, wk, wks",
        "days": "days, day, d",
        "pct": "%, percent, wt%, %wt, %w/w, % by weight, % by mass, mass%, %Cl",
        "ppm": "ppm",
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
_TIME: Conversions = {
    "months": lambda x: x / 12,
    "years": lambda x: x,
    "weeks": lambda x: x * 7 / 365.25,
    "days": lambda x: x / 365.25,
}
_CONCENTRATION: Conversions = {"pct": lambda x: x, "ppm": lambda x: x / 10_000}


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
    "load, force",
    _FORCE,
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
    units=_CONCENTRATION,
    possible=(0, strand.SATURATED_CHLORIDE_PCT),
)
GROUT_CHLORIDE = Quantity(
    "grout_chloride_pct",
    "grout_chloride",
    "gCl, grout Cl, chloride in grout, grout chloride content, grout chloride concentration",
    units=_CONCENTRATION,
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
    units=_FORCE,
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

QUANTITIES = (
    *(SPECIMEN, CAPACITY, EXPOSURE, CHLORIDE, VOID, HUMIDITY, TEMPERATURE, GROUT_CHLORIDE),
    *(MUTS, WET_FRACTION, STRESSED, CENSORING, SYNTHETIC),
)


class Header(NamedTuple):
    """What a header says."""

    quantity: Quantity
    unit: str = ""
    """A value of `UNITS`; or, as it was written, a unit that is not read; or ""."""
    loose: bool = False


def _spellings() -> dict[str, Header]:
    found = {}
    for quantity in QUANTITIES:
        firm = _words(f"{quantity.stem},{quantity.headers}")
        for word in (*firm, *_words(quantity.loose_headers)):
            found[word] = Header(quantity, "", word not in firm)
            for spelt, unit in UNITS.items():
                if unit in quantity.units:
                    for joined in (word + spelt, f"{word}in{spelt}", spelt + word):
                        found.setdefault(joined, Header(quantity, unit, word not in firm))
    return found


HEADERS = _spellings()
_WITH_SUFFIX = re.compile(r"(.*?)\s*(?:[(\[]([^()\[\]]*)[)\]]|[,/_]\s*([^\s,/_]+))")
_OTHER_UNITS = _words(
    "MN, daN, kg, kgf, t, tf, ton, tons, tonnes, MPa, ksi, psi, h, hr, hours, cycles, K, M"
)


def stated_unit(cell: Cell) -> str:
    """The unit in a cell of the units row, or after a number."""
    key = squashed(cell).removeprefix("in")
    return "" if key in ("", "na") else UNITS.get(key, text(cell))


def header_meaning(cell: Cell) -> Header | None:
    """The quantity and unit that a header names, if any."""
    if not isinstance(cell, str) or len(cell) > 120:
        return None
    if known := HEADERS.get(squashed(cell)):
        return known
    parts = _WITH_SUFFIX.fullmatch(" ".join(cell.split()))
    known = HEADERS.get(squashed(parts[1])) if parts else None
    if not parts or not known or (parts[3] and squashed(parts[3]) not in _OTHER_UNITS):
        return None
    if known.quantity.units:
        return None if known.unit else known._replace(unit=parts[2] or parts[3])
    return None if known.loose else known  # such as "Stressed (Y/N)"


def header_unit(header: str) -> str:
    """The known unit at the end of any header, as in "Fmax [kips]"."""
    last = re.split(r"[\s(\[,/_]+", header.strip(" )]"))
    if len(last) < 2 or (len(last[-1]) < 2 and not header.endswith((")", "]"))):
        return ""
    return UNITS.get(squashed(last[-1]), "")


AS_RECEIVED = _words("as received, as-received strand, pristine, control, unexposed, AR")
VOID_TYPES: dict[str, str] = dict.fromkeys(AS_RECEIVED, "") | _meanings(
    {
        code: ",".join(
            [code]
            + [
                form.format(name=name, code=code)
                for name in names
                for form in ("{name}", "{name} void", "{name} voids")
                for form in (form, form + " {code}", "{code} " + form)
            ]
        )
        for code, names in {
            "NV": ("no", "none", "without", "fully grouted"),
            "BV": ("bleedwater", "bleed"),
            "IV": ("inclined",),
            "OV": ("orthogonal",),
            "PV": ("parallel",),
        }.items()
    }
)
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

SUMMARY = re.compile(
    r"(?:\w+ )?(?:averages?|avg|mean|median|std?\.? ?dev\w*|standard deviation|variance|total"
    r"|subtotal|coefficient of variation|mittelwert|durchschnitt|standardabweichung|summe"
    r"|moyenne|[ée]cart[- ]type|promedio|m[ée]dia|gemiddelde|medelvärde|średnia|среднее|平均値?)"
    r"(?:[.:]*|[.:]?[ (=].*)"
    r"|(?:std|s\.?d|c\.?o\.?v|cv|min|max|minimum|maximum|sum|count|range|x̄|σ|μ|ø)"
    r"[.:]*(?: ?[(\[%].*)?",
    re.IGNORECASE,
)
"""The label of a row of statistics."""
