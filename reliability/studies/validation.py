"""Validate a study's data, and word every error with its place, cause and remedy."""

import difflib
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Annotated, Any, get_args

from pydantic import TypeAdapter, ValidationError

from . import customary
from .schema import Place, Problem, Study, Table


def _tables_in(annotation: Any) -> Iterator[type[Table]]:
    if isinstance(annotation, type) and issubclass(annotation, Table):
        yield annotation
    for argument in get_args(annotation):
        yield from _tables_in(argument)


def annotation_of(table: type[Table], key: str) -> Any:
    """The type of a key, with its limits."""
    field = table.model_fields[key]
    return Annotated[field.annotation, *field.metadata] if field.metadata else field.annotation


def _keys_at(table: type[Table], place: Place) -> list[str]:
    """The SI keys of the table at a place."""
    tables = [table]
    for key in place:
        inner = [
            found
            for outer in tables
            if key in outer.model_fields
            for found in _tables_in(annotation_of(outer, str(key)))
        ]
        tables = inner or tables
    return [key for found in tables for key in found.model_fields if key != "tie"]


def suggest(word: str, choices: list[str]) -> str | None:
    """The choice that a misspelt word most likely means."""
    by_lower = {choice.lower(): choice for choice in choices}
    close = difflib.get_close_matches(word.lower(), by_lower, n=1, cutoff=0.6)
    return by_lower[close[0]] if close else None


def _unknown_key(table: type[Table], place: Place) -> tuple[str, str | None]:
    """The message, and the SI key that was probably meant."""
    keys = _keys_at(table, place[:-1])
    spellings = {name: key for key in keys for name in (key, *customary.twins(key))}
    word = str(place[-1])
    if word in spellings:
        return f"given twice, in two units. Keep either this or {spellings[word]}", None
    if word in {"built", "spans", "findings", "notes", "title"} & table.model_fields.keys():
        return "belongs at the top of the file, above the first [table]. Move it there", None
    meant = suggest(word, list(spellings))
    if meant is None:
        return f"unknown key. The keys here are {', '.join(keys)}", None
    return f"unknown key. Did you mean {meant}?", spellings[meant]


def _cause(error: Mapping[str, Any]) -> str:
    match error["type"]:
        case "missing":
            return "missing. Add it"
        case "value_error":
            return error["msg"].removeprefix("Value error, ")
        case "model_type" | "model_attributes_type" | "dict_type":
            return "must be a table of keys"
        case "too_long":
            return f"more than the limit of {error['ctx']['max_length']:,} entries"
        case "too_short":
            return "is empty. Add an entry"
    text = error["msg"].replace("Input should", "must").replace("a valid ", "a ")
    return f"{text.replace('a integer', 'a whole number')}, not {error['input']!r:.60}"


def _field_problems(table: type[Table], error: ValidationError) -> tuple[list[Problem], set[Place]]:
    """The problems, and the keys that are missing only because they are misspelt."""
    problems, explained = [], set()
    errors = error.errors()
    for item in errors:
        if item["type"] == "extra_forbidden":
            message, meant = _unknown_key(table, item["loc"])
            problems.append((item["loc"], message))
            explained.add((*item["loc"][:-1], meant))
    for item in errors:
        misspelt = item["type"] == "missing" and item["loc"] in explained
        if item["type"] != "extra_forbidden" and not misspelt:
            problems.append((item["loc"], _cause(item)))
    return problems, explained


def _valid_part(table: type[Table], data: Any) -> Table:
    """The table with only its valid keys, on which the rules that span keys can still run."""
    data = table.in_si(data) if isinstance(data, dict) else {}
    partial = table.model_construct()
    values = vars(partial)
    for key in data.keys() & table.model_fields.keys():
        values.pop(key, None)
        annotation = annotation_of(table, key)
        try:
            values[key] = TypeAdapter(annotation).validate_python(data[key], strict=True)
        except ValidationError:
            inner = next(_tables_in(annotation), None)
            if inner is None or "tie" in inner.model_fields or key == "years":
                continue
            if isinstance(data[key], list):
                values[key] = [_valid_part(inner, item) for item in data[key][:1000]]
            elif isinstance(data[key], dict):
                values[key] = _valid_part(inner, data[key])
    return partial


def describe_place(data: Any, place: Place) -> str:
    """A place as the user wrote it: `tendons[2] "dry external".depth_in`."""
    text = ""
    for key in place:
        if isinstance(key, int):
            data = data[key] if isinstance(data, list) and key < len(data) else None
            name = data.get("name") if isinstance(data, dict) else None
            text += f"[{key + 1}]" + (f' "{name}"' if isinstance(name, str) else "")
        elif key != "tie" and (key != "mean" or isinstance(data, dict)):
            if isinstance(data, dict):
                key = next((k for k in (key, *customary.twins(key)) if k in data), key)
            data = data.get(key) if isinstance(data, dict) else None
            text += f".{key}"
    return text.lstrip(".")


def validate(kind: type[Study], data: dict[str, Any]) -> tuple[Any, list[str]]:
    """The study, and one line for each of its errors. With any, it has only its valid keys."""
    try:
        study = kind.model_validate(data)
        problems = [problem for check in kind.checks() for problem in check(study)]
    except ValidationError as error:
        problems, misspelt = _field_problems(kind, error)
        study = _valid_part(kind, data)
        for check in kind.checks():
            with suppress(AttributeError, TypeError):
                for problem in check(study):
                    if problem[0] not in misspelt:
                        problems.append(problem)
    lines = [
        f"{describe_place(data, place) or 'study'}: {cause}{'' if cause.endswith('?') else '.'}"
        for place, cause in problems
    ]
    return study, lines
