"""Each lower bound in pyproject.toml is the version that `make test-lowest` installs."""

import tomllib
from pathlib import Path

from packaging.requirements import Requirement
from packaging.version import Version

ROOT = Path(__file__).resolve().parents[1]


def test_every_lower_bound_is_tested():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    extras = project["optional-dependencies"]
    lines = (ROOT / ".ci" / "constraints-lowest.txt").read_text("utf-8").split()
    pinned = dict(line.split("==") for line in lines)
    for text in (*project["dependencies"], *extras["cluster"], *extras["openturns"]):
        requirement = Requirement(text)
        (lowest,) = (part.version for part in requirement.specifier if part.operator == ">=")
        assert Version(pinned[requirement.name]) == Version(lowest), text
