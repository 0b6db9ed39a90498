import dataclasses
import inspect
from importlib import import_module

import pytest
import typer

from strandcal.cli.app import app

LAYERS = ("models", "datasets", "calib", "reliability", "report")


def arguments_of(function):
    """Each argument as [name, kind, default]. Only a plain default is recorded by its value."""
    found = []
    for argument in inspect.signature(function).parameters.values():
        default = argument.default
        if default is inspect.Parameter.empty:
            default = "<required>"
        elif not isinstance(default, bool | int | float | str | None):
            default = "<optional>"
        found.append([argument.name, argument.kind.name, default])
    return found


def members_of(cls):
    fields = (
        [field.name for field in dataclasses.fields(cls)] if dataclasses.is_dataclass(cls) else []
    )
    return sorted(name for name in {*fields, *dir(cls)} - {*dir(Exception)} if name[0] != "_")


def callables_of(name, cls):
    """The constructor, under the class's own name, and each public method. Errors have neither."""
    if issubclass(cls, Exception):
        return {}
    members = {f"{name}.{member}": getattr(cls, member, None) for member in members_of(cls)}
    fields = {f"{name}.{field}" for field in getattr(cls, "__dataclass_fields__", ())}
    methods = {key: item for key, item in members.items() if inspect.isroutine(item)}
    return {name: cls} | {key: item for key, item in methods.items() if key not in fields}


def exports():
    """Every public function and class, by its name."""
    found = {}
    for layer in LAYERS:
        module = import_module(f"strandcal.{layer}")
        found |= {f"{layer}.{name}": getattr(module, name) for name in module.__all__}
    found["models.strand.StrandModel"] = found["models.strand"].StrandModel
    return {name: item for name, item in found.items() if callable(item)}


def public_callables():
    """Every public function, constructor and method, by its name."""
    found = {}
    for name, item in exports().items():
        found |= callables_of(name, item) if inspect.isclass(item) else {name: item}
    for name, model in import_module("strandcal.models.strand").MODELS.items():
        found[f"models.strand.MODELS[{name}].mean"] = model.mean
    return found


def current_interface():
    """The arguments of all that can be called, the members of every class, and every flag."""
    from strandcal import datasets, reliability
    from strandcal.models import strand

    classes = {name: item for name, item in exports().items() if inspect.isclass(item)}
    for function in (reliability.failure_probability, reliability.series_bounds):
        classes[f"what {function.__name__} returns"] = function.__annotations__["return"]
    classes["what example returns"] = type(datasets.example()[0])
    found = {
        "functions": {name: arguments_of(item) for name, item in public_callables().items()},
        "classes": {name: members_of(cls) for name, cls in classes.items()},
        "commands": {},
    }
    found["classes"]["models.strand.MODELS"] = sorted(strand.MODELS)
    for name, command in typer.main.get_command(app).commands.items():
        found["commands"][name] = {
            "arguments": [p.name for p in command.params if p.param_type_name == "argument"],
            "flags": [
                flag
                for p in command.params
                if p.param_type_name == "option"
                for flag in (*p.opts, *p.secondary_opts)
            ],
            "required": [p.opts[0] for p in command.params if p.required],
        }
    return found


@pytest.fixture(scope="session")
def interface():
    return current_interface()


@pytest.fixture(scope="session")
def callables():
    return public_callables()
