"""numba's cache of compiled kernels never gives stale code, and its mishaps cost only time."""

import ast
import importlib
import shutil
import sys
import tempfile
from pathlib import Path
from types import SimpleNamespace

import pytest

ROOT = Path(__file__).resolve().parents[2]
LAYERS = ("common", "models", "datasets", "calib", "reliability", "report", "cli")


def names_read(nodes):
    return {n.id for node in nodes for n in ast.walk(node) if isinstance(n, ast.Name)}


def compiled_parts(statement):
    """What numba compiles of a statement: a function without its annotations and decorators."""
    if isinstance(statement, ast.FunctionDef):
        return [*statement.body, *statement.args.defaults]
    if isinstance(statement, ast.ClassDef):
        return [part for inner in statement.body for part in compiled_parts(inner)]
    return [value] if (value := getattr(statement, "value", None)) else []


def globals_read(statement):
    local = set()
    for node in ast.walk(statement) if isinstance(statement, ast.FunctionDef) else ():
        if isinstance(node, ast.arg):
            local.add(node.arg)
        elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
            local.add(node.id)
    return names_read(compiled_parts(statement)) - local


def borrowed_by_kernels(source):
    """For each kernel, the names from other files that it reads, directly or by way of others."""
    module, imported, reads, kernels = ast.parse(source), set(), {}, []
    for node in ast.walk(module):
        if isinstance(node, ast.ImportFrom) and node.level:
            imported |= {alias.asname or alias.name for alias in node.names}
        elif isinstance(node, ast.FunctionDef) and "kernel" in names_read(node.decorator_list):
            kernels.append(node)
    for statement in module.body:
        if isinstance(statement, ast.FunctionDef | ast.ClassDef):
            reads[statement.name] = globals_read(statement)
        elif isinstance(statement, ast.Assign | ast.AnnAssign):
            targets = statement.targets if isinstance(statement, ast.Assign) else [statement.target]
            reads |= dict.fromkeys(names_read(targets), globals_read(statement))
    borrowed = {}
    for kernel in kernels:
        reached = globals_read(kernel)
        while more := {new for name in reached for new in reads.get(name, ())} - reached:
            reached |= more
        if foreign := reached & imported - {"kernel"}:
            borrowed[kernel.name] = sorted(foreign)
    return borrowed


def sources():
    paths = (path for layer in LAYERS for path in sorted((ROOT / layer).rglob("*.py")))
    return {path.relative_to(ROOT).as_posix(): path.read_text(encoding="utf-8") for path in paths}


@pytest.mark.parametrize("path", [path for path, text in sources().items() if "@kernel" in text])
def test_a_kernel_uses_only_its_own_files_code_and_constants(path):
    assert borrowed_by_kernels((ROOT / path).read_text(encoding="utf-8")) == {}


def test_every_kernel_is_made_by_the_decorator():
    assert [path for path, text in sources().items() if "jit(" in text] == ["common/kernels.py"]


def test_the_rule_finds_what_is_borrowed_by_way_of_a_constant_or_another_kernel():
    source = (
        "from .far import MEAN, Pair, twice\nSCALED = 2 * MEAN\nOWN = 3\n"
        "@kernel()\ndef clean(pair: Pair, twice):\n    return OWN * twice\n"
        "@kernel()\ndef inner(x):\n    return SCALED\n"
        "@kernel()\ndef outer(x):\n    return inner(twice(x))\n"
    )
    assert borrowed_by_kernels(source) == {"inner": ["MEAN"], "outer": ["MEAN", "twice"]}


SOURCE = """
from typing import NamedTuple
from strandcal.common.kernels import kernel
class Pair(NamedTuple):
    a: float
    b: float
OFFSET = 1.0
@kernel()
def total(pair):
    return 2 * pair.a + OFFSET
def run():
    return total(Pair(10.0, 100.0)), bool(total.stats.cache_hits)
"""


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Import a kernel as a new process would: its result, and whether it came from the cache."""
    from strandcal.common import kernels

    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    (tmp_path / "a_kernel.py").write_text(SOURCE)

    def call():
        sys.modules.pop("a_kernel", None)
        importlib.invalidate_caches()
        kernels._remove_unreadable_files.cache_clear()
        return importlib.import_module("a_kernel").run()

    yield call
    sys.modules.pop("a_kernel", None)


@pytest.mark.parametrize(("old", "new", "result"), [("= 1.0", "= 30.0", 50), ("Pair", "Two", 21)])
def test_a_kernel_is_compiled_again_when_its_file_changes(run, tmp_path, old, new, result):
    assert [run(), run()] == [(21, False), (21, True)]
    (tmp_path / "a_kernel.py").write_text(SOURCE.replace(old, new))
    assert [run(), run()] == [(result, False), (result, True)]


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize("damage", [lambda raw: b"", lambda raw: raw[:8], lambda raw: bytes(99)])
def test_a_cache_file_that_a_crash_cut_short_is_rebuilt(run, suffix, damage):
    run()
    (path,) = Path(sys.modules["a_kernel"].total.stats.cache_path).glob(f"*.{suffix}")
    path.write_bytes(damage(path.read_bytes()))
    assert [run(), run()] == [(21, False), (21, True)]


def test_nothing_is_cached_on_a_full_disk(run, monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda folder: SimpleNamespace(free=0))
    assert [run(), run()] == [(21, False), (21, False)]


def test_a_kernel_runs_where_no_cache_folder_can_be_written(run, monkeypatch):
    def refuse(*_, **__):
        raise PermissionError

    monkeypatch.setattr(tempfile, "TemporaryFile", refuse)  # by which numba tries each folder
    assert [run(), run()] == [(21, False), (21, False)]
