import json
import tomllib
from dataclasses import dataclass
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Keep a file's tests in one process, where they share their fixtures."""
    for item in items:
        item.add_marker(pytest.mark.xdist_group(item.path.stem))


@pytest.fixture(scope="session")
def reference():
    """The folder of other people's data with known answers, which is not part of the project."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "reference"
    if not folder.is_dir():
        pytest.skip("the third-party reference data are not beside this checkout")
    return folder


@dataclass
class Ran:
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


@pytest.fixture
def cli(capsys):
    """Run a strandcal command in this process: `cli("fit", path, "--json")`."""
    from strandcal.cli.app import run

    def call(*arguments):
        capsys.readouterr()
        status = run([str(argument) for argument in arguments])
        return Ran(status, *capsys.readouterr())

    return call


@pytest.fixture
def box():
    """The example girder as a mapping, set to give β alone, at a few years."""
    import tomllib

    from strandcal import datasets

    study = tomllib.loads(datasets.example_path("typical-box").read_text(encoding="utf-8"))
    study["analysis"] |= {"years": [20], "compare_section_loss": False, "rank_tendons": False}
    return study


@pytest.fixture
def box_text():
    """The example girder's file, cut to three years."""
    from strandcal import datasets

    text = datasets.example_path("typical-box").read_text(encoding="utf-8")
    quick = "[0, 20, 40]\ncompare_section_loss = false\nrank_tendons = false"
    return text.replace("{ start = 0, stop = 75, step = 1 }", quick)


@pytest.fixture(scope="session")
def example_study():
    """A bundled study as a mapping, with `table.key` changed, or removed where it is None."""

    from strandcal import datasets

    def read(name, changes=()):
        study = tomllib.loads(datasets.example_path(name).read_text("utf-8"))
        for path, value in dict(changes).items():
            table, _, key = path.rpartition(".")
            place = study[table] if table else study
            if value is None:
                del place[key]
            else:
                place[key] = value
        return study

    return read
