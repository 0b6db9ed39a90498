"""Read a study file, with the posteriors that it names, into a job that needs no disk."""

import codecs
import hashlib
import re
import tomllib
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any

import xarray as xr

from ...common import files
from ...common.errors import InputError
from ...common.notices import Notice
from . import sweep, validation
from .posteriors import Source, read_source
from .schema import Attached, PosteriorName, Study, walk

KINDS = ("segmental-girder", "stress-corrosion", "pitted-girder", "crack-before-failure")
_MAX_BYTES = 20_000_000
_MAX_ERRORS_SHOWN = 40


def kind_module(kind: str) -> ModuleType:
    """The sub-package of a kind of study. It has `Study`, and `run(study, context) -> Outcome`."""
    return import_module(f"..kinds.{kind.replace('-', '_')}", __package__)


@dataclass(frozen=True)
class Job:
    """All that an assessment reads."""

    name: str
    text: str
    sha256: str
    data: dict[str, Any]
    swept: list[sweep.Dimension]
    cases: list[tuple[str, Study]]
    """Each case's label ("" without a sweep) and study."""
    sources: dict[str, Source]
    """The posteriors, by the name that the study gives them."""
    overrides: list[Source]
    attachments: dict[str, str]
    """The hash of each other file that it read, such as an inspection log."""
    notices: list[Notice] = field(default_factory=list)
    """Of reading those files."""
    unused_rows: Sequence[tuple[str, str]] = ()

    @property
    def kind(self) -> str:
        """The kind of study, which all cases share."""
        return self.cases[0][1].kind


def _decode(raw: bytes, name: str) -> str:
    utf16 = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = raw.decode("utf-16" if utf16 else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = raw[: error.start].count(b"\n") + 1
        raise InputError(f"{name}, line {line}: not UTF-8 text. Save it as UTF-8.") from None
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _parse(text: str, name: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{name}: not valid TOML: {error}. Numbers take a decimal point, text takes straight "
            "quotes, and a path takes / between folders."
        ) from None


def _texts(data: Any) -> Iterator[str]:
    if isinstance(data, str):
        yield data
    elif isinstance(data, dict | list):
        for item in data.values() if isinstance(data, dict) else data:
            yield from _texts(item)


def files_named(study: Path) -> list[Path]:
    """Each text in a study, as a path. Its log and posteriors are among them, valid or not."""
    try:
        raw = files.read_bytes(study, _MAX_BYTES)
    except InputError:
        return []
    try:
        texts = set(_texts(_parse(_decode(raw, ""), "")))
    except InputError:  # so take whatever follows an equals sign or lies between quotes
        text = "\n".join(raw.decode(code, "replace") for code in ("utf-8", "cp1252", "utf-16"))
        marks = (r'["\r\n]', r"['\r\n]", r"[=#“”„‘’\r\n]")
        texts = {part.strip() for mark in marks for part in re.split(mark, text)}
    return [study.parent / text.replace("\\", "/") for text in texts]


def _schema(data: Mapping[str, Any], name: str) -> type[Study]:
    kind = data.get("kind")
    if isinstance(kind, str) and kind in KINDS:
        return kind_module(kind).Study
    cause = "missing" if kind is None else f"{kind!r} is unknown"
    meant = validation.suggest(str(kind), list(KINDS))
    advice = f'Did you mean "{meant}"?' if meant else f"Use one of {', '.join(KINDS)}."
    raise InputError(f"{name}: kind: {cause}. {advice}")


def _refuse(name: str, lines: list[str]) -> InputError:
    if len(lines) == 1:
        return InputError(f"{name}: {lines[0]}")
    shown = lines[:_MAX_ERRORS_SHOWN]
    rest = ["and more."] if len(lines) > len(shown) else []
    return InputError("\n  ".join([f"{name} has {len(lines)} errors:", *shown, *rest]))


def _cases(
    schema: type[Study], data: dict[str, Any], swept: list[sweep.Dimension], folder: Path
) -> tuple[list[tuple[str, Study]], list[str], Attached]:
    """The cases, their errors, and what came of reading the attachments of them all."""
    found, failed_in, hashes, notices, unused = [], {}, {}, [], []
    for label, given in sweep.cases(data, swept):
        try:
            case = schema.with_attachments(given, folder)
        except InputError as error:
            return [], [str(error)], Attached(data, {}, [])
        hashes |= case.hashes
        notices += case.notices
        unused += case.unused_rows
        study, lines = validation.validate(schema, case.data)
        found.append((label, study))
        for line in lines:
            failed_in.setdefault(line, []).append(label)
    errors = [
        line if len(labels) == len(found) else f"{line} (where {labels[0]})"
        for line, labels in failed_in.items()
    ]
    read = Attached(data, hashes, [*dict.fromkeys(notices)], [*dict.fromkeys(unused)])
    return found, errors, read


def read_job(
    study: files.PathLike | Mapping[str, Any],
    posteriors: Iterable[files.PathLike | xr.DataTree] = (),
    reader: Callable[[Any, Path], Source] = read_source,
) -> Job:
    """Read and check a study, given as a file or as the mapping that its TOML would give."""
    if isinstance(study, Mapping):
        name, folder, text, data = "study", Path(), "", dict(study)
        raw = repr(data).encode()
    else:
        name, folder, raw = str(study), Path(study).parent, files.read_bytes(study, _MAX_BYTES)
        text = _decode(raw, name)
        data = _parse(text, name)
    schema = _schema(data, name)
    base = {key: value for key, value in data.items() if key != "sweep"}
    try:
        swept = sweep.dimensions(data.get("sweep", {}), list(schema.model_fields))
        cases, lines, read = _cases(schema, base, swept, folder)
    except InputError as error:  # in the sweep
        raise _refuse(name, [str(error), *validation.validate(schema, base)[1]]) from None

    sources, seen = {}, set()
    for _, case in cases:
        for place, value in walk(case):
            if isinstance(value, PosteriorName) and value not in seen:
                seen.add(value)
                try:
                    sources[str(value)] = reader(str(value), folder)
                except InputError as error:
                    lines.append(f"{validation.describe_place(base, place)}: {error}")
    if lines:
        raise _refuse(name, lines)
    overrides = [reader(posterior, Path()) for posterior in posteriors]
    digest = hashlib.sha256(raw).hexdigest()
    return Job(name, text, digest, data, swept, cases, sources, overrides, *read[1:])
