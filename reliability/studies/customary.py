"""The US customary equivalents of the SI keys of study files: `span_ft` for `span_m`."""

from typing import Any

from ...models.units import KG_PER_LB, KN_PER_KIP, M_PER_FT, MM_PER_IN, MPA_PER_KSI, celsius

_PCF = KG_PER_LB / M_PER_FT**3
_KLF = KN_PER_KIP / M_PER_FT
_KIP_FT = KN_PER_KIP * M_PER_FT

# SI suffix to customary suffix to factor. Longer suffixes stand before their own endings.
_SUFFIXES: dict[str, dict[str, float]] = {
    "_MPa_sqrt_m": {"_ksi_sqrt_in": MPA_PER_KSI * (MM_PER_IN / 1000) ** 0.5},
    "_kg_m3": {"_lb_ft3": _PCF, "_pcf": _PCF},
    "_kN_m3": {"_kip_ft3": _KLF / M_PER_FT**2},
    "_kN_m2": {"_kip_ft2": _KLF / M_PER_FT},
    "_kN_m": {"_kip_ft": _KLF, "_kips_ft": _KLF, "_klf": _KLF},
    "_kNm": {"_kipft": _KIP_FT, "_kip_ft": _KIP_FT},
    "_MNm": {"_kipft": _KIP_FT / 1000, "_kip_ft": _KIP_FT / 1000},
    "_kN": {"_kips": KN_PER_KIP, "_kip": KN_PER_KIP, "_lbf": KN_PER_KIP / 1000},
    "_MPa": {"_ksi": MPA_PER_KSI, "_psi": MPA_PER_KSI / 1000},
    "_GPa": {"_ksi": MPA_PER_KSI / 1000},
    "_mm_per_year": {"_in_per_year": MM_PER_IN},
    "_mm2_per_year": {"_in2_per_year": MM_PER_IN**2},
    "_cm2_per_year": {"_in2_per_year": MM_PER_IN**2 / 100},
    "_mm2": {"_in2": MM_PER_IN**2},
    "_m2": {"_ft2": M_PER_FT**2},
    "_mm": {"_in": MM_PER_IN},
    "_m": {"_ft": M_PER_FT},
    "_C": {"_F": 1 / 1.8},
}


def twins(key: str) -> dict[str, float]:
    """The customary keys that stand for an SI key, each with its factor to SI."""
    for suffix, others in _SUFFIXES.items():
        if key.endswith(suffix):
            return {key.removesuffix(suffix) + other: factor for other, factor in others.items()}
    return {}


def is_number(value: Any) -> bool:
    """True and false are none."""
    return isinstance(value, int | float) and not isinstance(value, bool)


def to_si(value: Any, key: str, factor: float) -> Any:
    """Convert a number, list, distribution or tie. Anything else is left for validation."""
    offset = celsius(0.0) if key.endswith("_F") else 0.0
    if is_number(value):
        return value * factor + offset
    if isinstance(value, list):
        return [to_si(item, key, factor) for item in value]
    if not isinstance(value, dict):
        return value
    if "posterior" in value:
        return value | {
            "scale": to_si(value.get("scale", 1.0), "", factor),
            "offset": to_si(value.get("offset", 0.0), key, factor),
        }
    value = dict(value)
    if offset and "sd" not in value and all(is_number(value.get(k)) for k in ("mean", "cov")):
        value["sd"] = value.pop("cov") * abs(value["mean"])  # a COV depends on the scale's zero
    for place in value.keys() & {"mean", "low", "high", "at_least", "at_most"}:
        value[place] = to_si(value[place], key, factor)
    if "sd" in value:
        value["sd"] = to_si(value["sd"], "", factor)
    return value


def is_used(data: Any) -> bool:
    """Whether a study, as it was written, has a customary key."""
    if isinstance(data, list):
        return any(map(is_used, data))
    endings = tuple(ending for others in _SUFFIXES.values() for ending in others)
    return isinstance(data, dict) and any(
        str(key).endswith(endings) or is_used(value) for key, value in data.items()
    )


def in_us_units(variables: Any) -> dict[str, Any]:
    """A customary copy of each of a dataset's variables whose name ends in an SI unit."""
    found = {}
    for name, values in variables.items():
        for twin, factor in [*twins(name).items()][:1]:
            unit = twin.rpartition("_")[2].replace("kipft", "kip ft")
            found[twin] = (values / factor).assign_attrs(values.attrs | {"units": unit})
    return found
