"""A compiled kernel is reused until something that went into it changes, in whatever file."""

import importlib
import sys
from pathlib import Path

import pytest

SOURCES = {
    "far_constants": "MEAN = 1.0\nOTHER = 5\n",
    "far_helpers": (
        "from typing import NamedTuple\n"
        "from strandcal.common.kernels import kernel\n"
        "class Pair(NamedTuple):\n    a: float\n    b: float\n"
        "@kernel()\ndef twice(x):\n    return 2 * x\n"
    ),
    "far_user": (
        "import far_constants\nfrom far_helpers import kernel, twice\n"
        "@kernel()\ndef total(pair):\n    return twice(pair.a) + far_constants.MEAN\n"
    ),
}


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Import the three files afresh, after an edit: the result, and whether it was cached."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    sources = dict(SOURCES)

    def call(old="", new=""):
        for name in sources:
            sources[name] = sources[name].replace(old, new)
            (tmp_path / f"{name}.py").write_text(sources[name])
            sys.modules.pop(name, None)
        importlib.invalidate_caches()
        total = importlib.import_module("far_user").total
        pair = sys.modules["far_helpers"].Pair(10.0, 100.0)
        return total(pair), bool(total.stats.cache_hits)

    yield call
    for name in sources:
        sys.modules.pop(name, None)


def test_only_what_a_kernel_uses_makes_it_stale(run):
    assert run() == (21, False)
    assert run("OTHER = 5", "OTHER = 6") == (21, True)
    assert run("MEAN = 1.0", "MEAN = 3.0") == (23, False)
    assert run("2 * x", "4 * x") == (43, False)
    assert run("a: float\n    b: float", "b: float\n    a: float") == (403, False)


@pytest.mark.parametrize("damage", [lambda raw: b"", lambda raw: raw[:900] + b"?!" + raw[902:]])
def test_a_damaged_cache_is_rebuilt(run, damage):
    run()
    folder = sys.modules["far_user"].total.stats.cache_path
    for path in Path(folder).glob("*.nbc"):
        path.write_bytes(damage(path.read_bytes()))
    assert [run(), run()] == [(21, False), (21, True)]
