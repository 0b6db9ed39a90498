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


def current_interface():
    """The arguments of every public function, the members of every class, and every flag."""
    from strandcal.models import strand

    found = {"functions": {}, "classes": {}, "commands": {}}
    for layer in LAYERS:
        module = import_module(f"strandcal.{layer}")
        for name in module.__all__:
            item = getattr(module, name)
            if inspect.isclass(item):
                found["classes"][f"{layer}.{name}"] = members_of(item)
            elif callable(item):
                found["functions"][f"{layer}.{name}"] = arguments_of(item)
    found["classes"]["models.strand.StrandModel"] = members_of(strand.StrandModel)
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
