"""The wider study: the same, with the usual prior for each unknown that it left certain.

These priors are judgements from a few damaged bridges. None is calibrated on a population.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any

from ....studies.distributions import Quantity
from .bridge import Bridge
from .keys import Exposure, FieldFactors, Undecided

Keys = Mapping[str, Any]
"""Values as a study file has them, by `table.key`."""

_FACTORS = {"bridge_log_sd": 0.7, "tendon_log_sd": 0.4}
_ONSET = {"distribution": "lognormal", "mean": 0.005, "cov": 1.3}
_WATER = {"solution_chloride_pct": 0.018, "wet_months_per_year": 2}


def widenings(study: Bridge) -> list[Keys]:
    """Those of the five that would change the study."""
    field, exposure, found = study.field, study.exposure, []
    if factors := {f"field.{key}": sd for key, sd in _FACTORS.items() if not getattr(field, key)}:
        found.append(factors)
    if not field.onset_per_year.is_random:
        water = {f"exposure.{k}": v for k, v in _WATER.items() if getattr(exposure, k) is None}
        found.append({"field.onset_per_year": _ONSET} | water)
    if not study.strand.is_undecided:
        found.append({"strand.section_loss": {"localised": 0.5}})
    if isinstance(void := exposure.void_probability, Quantity) and not void.is_random:
        found.append(
            {"exposure.void_probability": {"distribution": "uniform", "low": 0, "high": 1}}
        )
    if study.shares_water and not exposure.wet_from_year.is_random and study.analysis.now:
        any_year = {"distribution": "uniform", "low": 0, "high": study.analysis.now}
        found.append({"exposure.wet_from_year": any_year})
    return found


def _by_table(widenings: Iterable[Keys]) -> dict[str, dict[str, Any]]:
    tables = defaultdict(dict)
    for name, value in (item for keys in widenings for item in keys.items()):
        table, key = name.split(".")
        tables[table][key] = value
    return tables


def widened(study: Bridge, widenings: Iterable[Keys]) -> Bridge:
    """The study with these keys in the place of its own."""
    tables = {}
    for table, keys in _by_table(widenings).items():
        if table == "strand":
            values = {"section_loss": Undecided.model_validate(keys["section_loss"])}
        else:
            read = (FieldFactors if table == "field" else Exposure).model_validate(keys)
            values = {key: getattr(read, key) for key in keys}
        tables[table] = getattr(study, table).model_copy(update=values)
    return study.model_copy(update=tables | {"as_typed": study.as_typed.model_copy(update=tables)})


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        return f"{{ {', '.join(f'{key} = {_toml(item)}' for key, item in value.items())} }}"
    return f'"{value}"' if isinstance(value, str) else f"{value:g}"


def in_words(widenings: Iterable[Keys]) -> str:
    """The keys within a sentence."""
    return "; and ".join(
        f"{' and '.join(f'{key} = {_toml(value)}' for key, value in keys.items())} in [{table}]"
        for table, keys in _by_table(widenings).items()
    )


def as_toml(widenings: Iterable[Keys]) -> str:
    """The keys, under their tables' headers."""
    return "".join(
        f"[{table}]\n" + "".join(f"{key} = {_toml(value)}\n" for key, value in keys.items())
        for table, keys in _by_table(widenings).items()
    )
