"""`help()` is enough to call anything public."""

import inspect
import re

import pytest


def documented(item):
    """The names that have an entry, with some meaning, in the `Args:` section."""
    section = re.search(r"^Args:\n((?: {4}.*\n?)+)", inspect.getdoc(item) or "", re.MULTILINE)
    return re.findall(r"^ {4}\**(\w+): \S", section[1] if section else "", re.MULTILINE)


@pytest.mark.parametrize("layer", ["models", "datasets", "calib", "reliability", "report"])
def test_every_argument_is_documented_and_no_other(callables, layer):
    own = {name: item for name, item in callables.items() if name.startswith(f"{layer}.")}
    assert own
    wrong = {}
    for name, item in own.items():
        arguments = set(inspect.signature(item).parameters) - {"self"}
        if differ := arguments ^ set(documented(item)):
            wrong[name] = sorted(differ)
    assert wrong == {}
