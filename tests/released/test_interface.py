"""A program written against a release keeps working. Never edit an `interface.json`."""

import json
from pathlib import Path

import pytest

RELEASES = sorted(Path(__file__).parent.glob("*/interface.json"))


@pytest.fixture(params=RELEASES, ids=lambda path: path.parent.name)
def released(request):
    return json.loads(request.param.read_text(encoding="utf-8"))


def test_functions_methods_and_constructors_take_what_they_took(released, interface):
    for name, arguments in released["functions"].items():
        now = interface["functions"][name]
        positional = [argument for argument in arguments if "POSITIONAL" in argument[1]]
        for before, after in zip(positional, now, strict=False):
            assert before[:2] == after[:2], name
        by_name = {argument: default for argument, _, default in now}
        for argument, _, default in arguments:
            kept = by_name.pop(argument)
            assert default in (kept, "<required>"), (name, argument)
        assert "<required>" not in by_name.values(), name


def test_classes_keep_their_members(released, interface):
    for name, members in released["classes"].items():
        assert set(members) <= set(interface["classes"][name]), name


def test_commands_keep_their_arguments_and_flags(released, interface):
    for name, command in released["commands"].items():
        now = interface["commands"][name]
        assert now["arguments"][: len(command["arguments"])] == command["arguments"], name
        assert set(command["flags"]) <= set(now["flags"]), name
        assert set(now["required"]) <= set(command["required"]), name
