import ast
import subprocess
import sys
import tomllib
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
LAYERS = ["common", "models", "datasets", "calib", "reliability", "report", "cli"]
GIRDER = "reliability/kinds/segmental_girder"
# Each folder's sub-folders in order, among the loose files that they may import.
ROOMS = {
    "datasets": ["reading"],
    "calib": ["model", "posterior", "sampler", "checks", "prediction"],
    "reliability": ["studies", "mechanics", "solvers", "results", "kinds"],
    GIRDER: ["study", "corrosion", "updating", "probability", "answers"],
    "report": ["style", "page", "cases", "headlines", "beta_plots", "cosines", "kinds"],
}


def imports(path):
    """Each imported module as a dotted name; relative ones from the root of the checkout."""
    package = path.relative_to(ROOT).parent.parts
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = package[: len(package) - node.level + 1] if node.level else ()
            for alias in node.names:
                yield ".".join([*base, *filter(None, [node.module]), alias.name])


@pytest.mark.parametrize("layer", LAYERS)
def test_a_layer_imports_only_those_before_it(layer):
    forbidden = {"strandcal", *LAYERS[LAYERS.index(layer) + 1 :]}
    for path in (ROOT / layer).rglob("*.py"):
        assert not forbidden & {name.split(".")[0] for name in imports(path)}, path
    assert (ROOT / layer / "py.typed").exists()


@pytest.mark.parametrize(("parent", "rooms"), ROOMS.items())
def test_a_folder_imports_only_those_before_it(parent, rooms):
    folders = {path.parent.name for path in (ROOT / parent).glob("*/__init__.py")}
    assert folders == {room for room in rooms if (ROOT / parent / room).is_dir()}
    prefix = parent.split("/")
    for place, room in enumerate(rooms):
        for path in (ROOT / parent / room).rglob("*.py"):
            parts = (name.split(".") for name in imports(path))
            used = {name[len(prefix)] for name in parts if name[: len(prefix)] == prefix}
            assert used <= set(rooms[: place + 1]), path


def test_the_kinds_of_study_stand_apart():
    for path in (ROOT / "reliability" / "kinds").glob("*/**/*.py"):
        kind = path.relative_to(ROOT).parts[2]
        used = {n.split(".")[2] for n in imports(path) if n.startswith("reliability.kinds.")}
        assert used <= {kind}, path


def test_no_imports_run_in_a_circle():
    paths = (path for layer in LAYERS for path in (ROOT / layer).rglob("*.py"))
    modules = {".".join(path.relative_to(ROOT).with_suffix("").parts): path for path in paths}
    modules = {name.removesuffix(".__init__"): path for name, path in modules.items()}
    graph = {
        module: {n if n in modules else n.rpartition(".")[0] for n in imports(path)} & {*modules}
        for module, path in modules.items()
    }
    assert "reliability.studies.schema" in graph["reliability.studies.job"]
    TopologicalSorter(graph).prepare()


def test_only_the_sampler_imports_pymc():
    paths = (path for layer in LAYERS for path in (ROOT / layer).rglob("*.py"))
    found = {p.stem for p in paths if any(name.startswith("pymc") for name in imports(p))}
    assert found == {"density", "parametrisation", "pymc_export"}  # the last, for its annotation


def test_every_layer_is_installed_with_all_its_folders():
    settings = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]
    assert settings["package-dir"] == {f"strandcal.{layer}": layer for layer in LAYERS}
    assert "packages" not in settings  # a list would turn off the search for sub-packages


def test_help_loads_no_numerical_library():
    code = "import sys; from strandcal.cli.app import run; run(['--help']); print(*sys.modules)"
    words = subprocess.run(
        [sys.executable, "-X", "utf8", "-c", code],
        capture_output=True,
        encoding="utf-8",
        check=True,
    ).stdout.split()
    assert {"assess", "batch"} <= set(words)
    assert not {"numpy", "pandas", "pydantic"} & set(words)
