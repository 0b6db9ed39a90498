"""What a heading in one or more parts says: its quantity, its unit, and which of a kind it is."""

import re
from collections.abc import Sequence
from functools import lru_cache

from . import vocabulary as words
from .cells import Formatted, normalised
from .conditions import FILLER, Conditions, take_conditions
from .headings import is_unit
from .vocabulary import CAPACITY, Meaning, Quantity, header_meaning

REPLICATE, STATISTIC, OTHER_FORCE, UNCLEAR = "replicate", "statistic", "other force", "unclear"
"""Values of `Meaning.role`. An unclear column has a sub-heading that is not understood."""

_CHLORIDES = (words.CHLORIDE, words.GROUT_CHLORIDE)
_BRACKET = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
_TOKEN = re.compile(r"[^\W\d_]+|\d+(?:[.,]\d+)?|%")
_SODIUM_CHLORIDE = re.compile(r"(?:\bas )?(?:nacl|sodium chloride)", re.IGNORECASE)
_AS_SOURCE = re.compile(r"((?:\bcl\b|chlorid).*)(?:from nacl|in nacl solution)", re.IGNORECASE)
"""In "Chloride (%), from NaCl" the amount is of chloride."""
_OTHER_SALT = re.compile(r"cacl|mgcl|\bkcl|\bsal[tz]|salinity|sea ?water", re.IGNORECASE)
_SUBSTANCE = re.compile(f"cl\\b|chlorid|{_OTHER_SALT.pattern}", re.IGNORECASE)
_COUNTER = re.compile(r"\d{1,2}|[a-h]|i{1,3}|iv|vi{0,3}")
_BEFORE_COUNTER = {"no", "nr", "rep", "replicate", "replicates", "trial", "run", "r", "s", "t"}
_BEFORE_COUNTER |= {"st", "nd", "rd", "th", "individual", "value", "values"}
_MEASURED = {"residual", "remaining", "final", "corroded", "measured", "actual", "tested", "post"}
_NOT_MEASURED = {
    *("initial", "original", "before", "pre", "uncorroded", "reference", "control", "yield"),
    *("proof", "loss", "lost", "reduction", "predicted", "calculated", "expected", "design"),
    *("applied", "prestress", "prestressing", "sustained", "jacking", "ratio", "relative"),
}


def stated_unit(parts: Sequence[str], quantity: Quantity) -> str:
    """The unit that any heading states, if it is one that strandcal knows, rightly or not."""
    # "NaCl solution | Chloride (%)" is chloride: the lowest part that names a substance counts.
    parts = [_AS_SOURCE.sub(r"\1", part) for part in parts]
    label = next((part for part in reversed(parts) if _SUBSTANCE.search(part)), "")
    if quantity in _CHLORIDES:
        if _SODIUM_CHLORIDE.search(label):
            bare = [_SODIUM_CHLORIDE.sub(" ", part) for part in parts]
            return f"{_stated_unit(bare, quantity)} NaCl".strip()
        if (salt := _OTHER_SALT.search(label)) and "chlorid" not in label.lower():
            return f"{_stated_unit(parts, quantity)} {salt[0]}".strip()
    return _stated_unit(parts, quantity) if quantity.units else ""


def _stated_unit(parts: Sequence[str], quantity: Quantity) -> str:
    for part in reversed(parts):
        ending = re.search(r"(?:[,/_]|\bin )\s*([^\s,/_]+)$", part)
        ratios = re.findall(r"[^\W_]+ ?/ ?[^\W_]+|‰", part)
        for piece in (part, *_BRACKET.findall(part)[::-1], *ratios):
            if unit := words.known_unit(piece):
                return unit
        tokens = [token for token in _TOKEN.findall(part) if len(token) > 1 or token == "%"]
        for token in (*(ending.groups() if ending else ()), *tokens[::-1]):
            unit = words.known_unit(token)
            if unit and (unit in quantity.units or unit in words.RELATED_UNITS.get(quantity, ())):
                return unit
    return ""


def _capacity_phrase(tokens: Sequence[str]) -> tuple[Meaning, range] | None:
    """The longest run of words that names a capacity."""
    for length in range(min(len(tokens), 4), 0, -1):
        for start in range(len(tokens) - length + 1):
            found = words.MEANINGS.get("".join(tokens[start : start + length]))
            if found and found.quantity is CAPACITY and not found.unit:
                return found, range(start, start + length)
    return None


def _capacity(parts: Sequence[str]) -> Meaning | None:
    """A capacity with its qualifiers: "Capacity 2", "Capacity | Initial", "12 months (kN)"."""
    conditions: Conditions = {}
    tokens: list[str] = []
    levels: list[int] = []
    for level, part in enumerate(parts):
        stated, rest = take_conditions(re.sub(r"N ?/ ?mm\^?[2²]", " MPa ", part))
        conditions |= stated
        found = [
            normalised(token) if token[0].isalpha() else token for token in _TOKEN.findall(rest)
        ]
        tokens, levels = tokens + found, levels + [level] * len(found)
    units = [words.UNITS.get(token, "") for token in tokens]
    forces = list(dict.fromkeys(unit for unit in units if unit in CAPACITY.units))
    if phrase := _capacity_phrase(tokens):
        base, place = phrase
    elif forces and conditions:
        base, place = Meaning(CAPACITY), range(0)
    else:
        return None
    own = {levels[i] for i in place} or set(levels)
    times = [u for u, t in zip(units, tokens, strict=True) if u in words.EXPOSURE.units and t[1:]]
    roles, unit = set(), forces[0] if forces else ""
    for i, token in enumerate(tokens):
        is_last_number = token[0].isdigit() and i == len(tokens) - 1
        is_title = levels.count(levels[i]) > 2 or token in ("reference", "control", "design")
        if i in place or token in FILLER or token in _MEASURED or units[i] in times:
            continue
        if token == "n" and unit != "N":
            roles.add(STATISTIC)
        elif units[i] in forces:
            continue
        elif times and is_last_number:
            conditions[words.EXPOSURE] = Formatted(float(token.replace(",", ".")), "", times[0])
        elif token in _NOT_MEASURED and (levels[i] >= min(own) or not is_title):
            roles.add(OTHER_FORCE)
        elif levels[i] < min(own):
            continue  # a heading of a group of columns, such as "Tension test"
        elif words.STATISTIC.fullmatch(token) or token in ("dev", "standard", "deviation"):
            roles.add(STATISTIC)
        elif _COUNTER.fullmatch(token) or token in _BEFORE_COUNTER:
            roles.add(REPLICATE)
        elif levels[i] in own:
            return None
        else:
            roles.add(UNCLEAR)
    if times and words.EXPOSURE not in conditions and REPLICATE not in roles:
        return None
    role = next((r for r in (OTHER_FORCE, STATISTIC, UNCLEAR, REPLICATE) if r in roles), "")
    lowest = _stated_unit(parts[-1:], CAPACITY)
    if role == UNCLEAR and lowest and lowest not in CAPACITY.units:
        role, unit = (role, lowest) if is_unit(parts[-1]) else (OTHER_FORCE, lowest)
    units_conflict = len(forces) > 1 and role != STATISTIC
    return Meaning(CAPACITY, unit, base.loose, role, tuple(conditions.items()), units_conflict)


def _with_units(found: Meaning, parts: Sequence[str], level: int) -> Meaning:
    """Add the unit from a row of units below the name, or from the heading of its group."""
    if not found.quantity.units:
        return found
    if found.unit:  # "t" under "Exposure (months)" is a symbol, and not tonnes
        related = words.RELATED_UNITS.get(found.quantity, ())
        parts = [p if len(p) > 1 or is_unit(p) or p.lower() in related else "" for p in parts]
    below = [words.stated_unit(part) for part in parts[level + 1 :] if is_unit(part)]
    below = [unit for unit in below if unit] or [_stated_unit(parts[level + 1 :], found.quantity)]
    above = _stated_unit(parts[:level], found.quantity)
    unit = below[-1] or found.unit or (above if above in found.quantity.units else "")
    return found._replace(unit=unit, units_conflict=found.unit not in ("", unit))


def _plain(parts: Sequence[str]) -> Meaning | None:
    """The parts as one known header: "Grout | Chloride (%)", or "Chloride (%) | Grout"."""
    named = [_BRACKET.sub("", part) for part in parts if not is_unit(part)]
    for run in (named, named[-2:], named[:2]) if len(named) > 1 else ():
        for order in (run, run[::-1]):
            found = words.MEANINGS.get(normalised(" ".join(order)))
            if found and not found.loose:
                unit = _stated_unit(parts, found.quantity) if found.quantity.units else ""
                written = _BRACKET.findall(" ".join(parts)) if found.quantity.units else []
                return found._replace(unit=found.unit or unit or "".join(written[-1:]))
    return None


def _meaning(parts: Sequence[str], has_text: bool) -> Meaning | None:
    alone = header_meaning(parts[0]) if len(parts) == 1 else None
    if alone and (alone.quantity is not CAPACITY or alone.unit in ("", *CAPACITY.units)):
        return alone
    joined = _plain(parts)
    if joined and joined.quantity is not CAPACITY:
        return joined
    capacity = None if has_text and len(parts) > 1 else _capacity(parts)
    if joined and len([part for part in parts if not is_unit(part)]) == 2:
        if capacity and capacity.role == OTHER_FORCE:
            return capacity
        return joined._replace(units_conflict=bool(capacity and capacity.units_conflict))
    if capacity and capacity.role not in (UNCLEAR, OTHER_FORCE):
        return capacity
    for level in reversed(range(len(parts))):
        if not (found := header_meaning(parts[level])):
            continue
        unclear = not all(map(is_unit, parts[level + 1 :]))
        if found.quantity is CAPACITY and capacity and (unclear or capacity.role == OTHER_FORCE):
            return capacity
        found = _with_units(found, parts, level)
        if not unclear:
            return found
        fits = found.unit in ("", *found.quantity.units) and has_text != bool(found.quantity.units)
        return found._replace(role=UNCLEAR) if fits else None
    return capacity


@lru_cache(maxsize=4096)
def meaning_of(parts: tuple[str, ...], has_text: bool = False) -> Meaning | None:
    """The quantity and unit that a heading names, if any."""
    if not parts or sum(map(len, parts)) > 240:
        return None
    label, found = " ".join(parts), _meaning(parts, has_text)
    if _SODIUM_CHLORIDE.search(label) and (not found or found.role == UNCLEAR):
        renamed = [_SODIUM_CHLORIDE.sub("chloride", part) for part in parts]
        salt = _meaning(renamed, has_text)
        found = salt._replace(loose=True) if salt and salt.quantity in _CHLORIDES else found
    is_salt = _SODIUM_CHLORIDE.search(label) or _OTHER_SALT.search(parts[-1])
    if found and found.quantity in _CHLORIDES and is_salt:
        return found._replace(unit=stated_unit(parts, found.quantity), units_conflict=False)
    return found
