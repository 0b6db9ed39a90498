"""All that a rerun of an assessment needs: inputs with units, hashes, the seed and versions."""

import shlex
import tomllib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import xarray as xr
from pydantic import BaseModel

from ..common import files
from ..reliability.results.result import notes
from ..reliability.studies import sweep, validation
from ..reliability.studies.distributions import Quantity
from ..reliability.studies.job import kind_module
from ..reliability.studies.schema import PosteriorName, Study, walk
from .cases import label_text
from .page import Block, Code, Table, Text

# How a key ends, and its unit. The longest ending that fits counts.
_UNITS = {
    **{f"_{unit}": unit for unit in ("m", "mm", "ft", "in", "kN", "kip", "kips", "lbf")},
    **{f"_{unit}": unit for unit in ("MPa", "GPa", "ksi", "psi", "pcf", "klf")},
    **{f"_{unit}2": f"{unit}²" for unit in ("m", "mm", "ft", "in")},
    **{f"_{unit}2_per_year": f"{unit}²/year" for unit in ("mm", "cm", "in")},
    **{f"_{unit}_per_year": f"{unit}/year" for unit in ("mm", "in", "months", "days")},
    **dict.fromkeys(("_kip_ft", "_kips_ft"), "kip/ft, or kip·ft for a moment"),
    **dict.fromkeys(("_year", "_years"), "years"),
    "_onset_per_year": "1/year",
    "_MPa_sqrt_m": "MPa·√m",
    "_ksi_sqrt_in": "ksi·√in",
    "_kg_m3": "kg/m³",
    "_lb_ft3": "lb/ft³",
    "_kN_m": "kN/m",
    "_kN_m2": "kN/m²",
    "_kN_m3": "kN/m³",
    "_kip_ft2": "kip/ft²",
    "_kip_ft3": "kip/ft³",
    "_kNm": "kN·m",
    "_MNm": "MN·m",
    "_kipft": "kip·ft",
    "_uA_cm2": "µA/cm²",
    "_pct": "%",
    "_C": "°C",
    "_F": "°F",
}
_ONE_VALUE = {"distribution", "mean", "posterior", "found", "stop", "at_least", "at_most"}
_LONGEST_LIST = 12


def unit_of(key: str) -> str:
    """The unit that a key's name carries."""
    endings = [ending for ending in _UNITS if f"_{key.rpartition('.')[2]}".endswith(ending)]
    return _UNITS[max(endings, key=len)] if endings else ""


def _value(value: Any) -> str:
    if isinstance(value, Quantity):
        value = value.model_dump(exclude_none=True) if value.distribution else value.mean
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, list):
        return ", ".join(f"({_value(v)})" if isinstance(v, dict) else _value(v) for v in value)
    if isinstance(value, dict):
        words = {"distribution": "", "cov": "COV ", "sd": "SD "}
        return ", ".join(f"{words.get(k, f'{k} ')}{_value(v)}" for k, v in value.items())
    return label_text(value)


def _is_entries(value: Any) -> bool:
    """Whether it is a list of tables, as tendons and findings are."""
    return isinstance(value, list) and bool(value) and all(isinstance(v, dict) for v in value)


def _given(data: Mapping[str, Any], place: str = "") -> Iterator[tuple[str, str]]:
    """Each key of a study with its value, as it was written."""
    for key, value in data.items():
        if isinstance(value, dict) and not value.keys() & _ONE_VALUE:
            yield from _given(value, f"{place}{key}.")
        elif _is_entries(value) and not place:
            for number, entry in enumerate(value, 1):
                yield from _given(entry, f"{key}.{number}.")
        elif place or key not in ("title", "notes"):
            yield place + key, _value(value)


def _input_rows(data: Mapping[str, Any]) -> list[list[str]]:
    """A row for each key, but one for each entry of tendons, whose keys name their units."""
    rows = []
    for name, part in data.items():
        if _is_entries(part):
            entries = ("; ".join(" = ".join(pair) for pair in _given(entry)) for entry in part)
            rows += [[f"{name}.{number}", text, ""] for number, text in enumerate(entries, 1)]
        else:
            rows += [[key, value, unit_of(key)] for key, value in _given({name: part})]
    return rows


def _first_case(result: xr.DataTree) -> Study | None:
    """The study with its defaults, which are known only if this version made the result."""
    stored = notes(result)
    if stored["versions"]["strandcal"] != files.versions()["strandcal"]:
        return None
    schema, data = kind_module(result.attrs["kind"]).Study, dict(stored["study_data"])
    swept = sweep.dimensions(data.pop("sweep", {}), list(schema.model_fields))
    case = next(sweep.cases(data, swept))[1]
    for key in {"findings", "repairs"} & case.keys():  # a log is not at hand, and sets no default
        del case[key]
    for table, keys in tomllib.loads(str(result.attrs.get("widened", ""))).items():
        case[table] = case.get(table, {}) | keys
    return validation.validate(schema, schema.with_attachments(case, Path()).data)[0]


def _defaults(study: Study) -> Iterator[tuple[str, str]]:
    """The keys that the study left out of its tables, other than those of single tendons."""
    for place, table in walk(study):
        if not isinstance(table, BaseModel) or isinstance(table, Quantity) or len(place) != 1:
            continue
        for key, value in vars(table).items():
            if key not in table.model_fields_set and value is not None:
                long = isinstance(value, list) and len(value) > _LONGEST_LIST
                text = f"{_value(value[:3])}, …, {_value(value[-1])}" if long else _value(value)
                yield f"{place[0]}.{key}", text


def _options(result: xr.DataTree, study: Study | None) -> dict[str, str]:
    """What was given beside the study file."""
    found = {
        key: str(result.attrs[key]) for key in ("seed", "draws", "method") if key in result.attrs
    }
    if study and found.get("method") == vars(study)["analysis"].method:
        del found["method"]
    return found


def settings(result: xr.DataTree) -> dict[str, str]:
    """Whatever decides a result besides its posteriors."""
    stored = notes(result)
    version = {"the version of strandcal": stored["versions"]["strandcal"]}
    options = {f"--{key}": value for key, value in _options(result, None).items()}
    logs = {f"the content of {name}": sha256[:8] for name, sha256 in stored["attachments"].items()}
    return dict(_given(stored["study_data"])) | logs | options | version


def _command(result: xr.DataTree, study: Study | None, given: Mapping[str, str]) -> str:
    sources = notes(result)["posteriors"]
    named = [value for _, value in walk(study) if isinstance(value, PosteriorName)]
    named += [value for _, value in walk(notes(result)["study_data"]) if isinstance(value, str)]
    words = ["strandcal", "assess", result.attrs["study_name"]]
    for name in (source["name"] for source in sources if source["name"] not in named):
        words += ["--posterior", name]
    words += [word for key, value in given.items() for word in (f"--{key}", value)]
    words += ["--allow-untrusted"] * (not all(source["trusted"] for source in sources))
    return shlex.join([*words, "--out", "rerun"])


def versions(found: Mapping[str, str]) -> Text:
    """The software, in one line."""
    return Text(f"Computed with {', '.join(f'{name} {v}' for name, v in found.items())}.")


def of_result(result: xr.DataTree) -> Iterator[Block]:
    """The closing section of an assessment's page."""
    stored, study = notes(result), _first_case(result)
    options, text = _options(result, study), result.attrs["study_text"]
    if text:
        yield Code(command := _command(result, study, options))
        if " --posterior " in command:
            yield Text("Each --posterior takes the place of the one that the study names for it.")
    else:
        given = ", ".join(f"{key} {value}" for key, value in options.items())
        yield Text(f"The study was given in Python, as a mapping, with {given}.")
    yield versions(stored["versions"])
    rows = [[result.attrs["study_name"], "study", result.attrs["study_sha256"]]]
    rows += [[name, "inspection log", sha256] for name, sha256 in stored["attachments"].items()]
    for source in stored["posteriors"]:
        marks = [word for word in ("synthetic", "point_values") if source[word]]
        what = ", ".join([source["model"], *marks]).replace("_values", " values")
        rows.append([source["name"], what, source["sha256"]])
    caption = "Files. The hash of a posterior that is no file is that of its draws."
    yield Table(caption, ["Name", "Content", "SHA-256"], rows, left=3)
    defaults = dict(_defaults(study)) if study else {}
    defaults |= {f"analysis.{k}": v for k, v in options.items() if f"analysis.{k}" in defaults}
    header = ["Key", "Value", "Unit"]
    yield Table(
        "Inputs, as the study gives them.", header, _input_rows(stored["study_data"]), left=3
    )
    rows = [[key, value, unit_of(key)] for key, value in defaults.items()]
    yield Table("Inputs that the study leaves out, with the values used.", header, rows, left=3)
    if widened := str(result.attrs.get("widened", "")):
        yield Text("The findings contradict the study, so these keys took the place of its own:")
        yield Code(widened)
    if text:
        yield Code(text, folded="The study file in full")
