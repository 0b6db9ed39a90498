"""Posteriors as an assessment sees them: parameter draws, and what limits them."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path

import numpy as np
import xarray as xr
from scipy import special

from ... import calib
from ...calib.model.definition import Model
from ...calib.posterior import layout
from ...calib.posterior.notices import import_notes, warnings_of
from ...common import files

Trees = dict[str, xr.DataTree]
"""Whole posteriors, by the SHA-256 of their files."""

_KEPT_ATTRS = (
    "model",
    "error",
    "synthetic",
    "point_values",
    "trusted",
    "diagnosis",
    "tested_ranges",
    "own_model",
)


@dataclass(frozen=True, eq=False)
class Source:
    """A posterior without its data, small enough to send to a worker."""

    name: str
    sha256: str
    """Of the file, or of the draws where there is no file."""
    attrs: dict[str, str | int]
    parameters: dict[str, np.ndarray]
    """Every draw of each parameter, chain after chain. With groups, the θ are a new group's."""
    limits: Sequence[str]
    """What the fit itself says that any user of it must know."""
    strand_sizes: Sequence[float]
    """Each MUTS among its specimens, in kN."""
    largest: float
    """Its specimens' largest response."""
    wet_fractions: Sequence[float]
    """Each among its specimens."""

    @cached_property
    def definition(self) -> Model:
        """The model that was fitted, with any growing scatter."""
        return layout.model_of(self.header)

    @property
    def model(self) -> str:
        """The name of the model that was fitted."""
        return str(self.attrs["model"])

    @property
    def size(self) -> int:
        """The number of draws; 1 for point values."""
        return len(next(iter(self.parameters.values())))

    @property
    def header(self) -> xr.DataTree:
        """A tree with the posterior's attributes alone."""
        return xr.DataTree(xr.Dataset(attrs=self.attrs))

    def draws(self, count: int) -> dict[str, np.ndarray]:
        """`count` draws, evenly thinned, the same for every seed.

        Their order is shuffled by their own content. Two fits made with one seed are thus
        paired independently, while a posterior used twice is paired with itself.
        """
        shuffle = np.random.default_rng(int(_digest(self.parameters), 16))
        index = shuffle.permutation(np.arange(count) * self.size // count)
        return {name: values[index] for name, values in self.parameters.items()}

    def notes(self) -> list[str]:
        """What a reader of any result from this posterior must know."""
        found = []
        if self.attrs["synthetic"]:
            found.append(f"{self.name} was fitted to synthetic data, not to real tests.")
        if self.attrs["point_values"]:
            found.append(f"{self.name} gives point values: it carries no parameter uncertainty.")
        if not self.attrs["trusted"]:
            found.append(f"{self.name} failed its checks. {self.attrs['diagnosis']}")
        return found + [f"{self.name}: {limit}" for limit in self.limits]


def _digest(parameters: dict[str, np.ndarray]) -> str:
    # Single precision, so that the last bits of a platform's linear algebra do not count.
    content = b"".join(parameters[name].astype("<f4").tobytes() for name in sorted(parameters))
    return hashlib.sha256(content).hexdigest()


def _as_new_group(tree: xr.DataTree) -> dict[str, np.ndarray]:
    """A structure is a group that the fit has not seen. Its effects are stratified over the draws,
    and shuffled by their content as `Source.draws` is."""
    draws = layout.draws_of(tree)
    shuffle = np.random.default_rng([1, int(_digest(dict(draws.values)), 16)])
    ranks = np.array([shuffle.permutation(len(draws)) for _ in draws.effects])
    return draws.of_a_new_group(special.ndtri((ranks + 0.5) / len(draws)))


def _source(name: str, tree: xr.DataTree, file_hash: str | None = None) -> Source:
    model, limits = layout.model_of(tree), warnings_of(tree) + import_notes(tree)
    parameters = {
        str(name): np.asarray(values.transpose("chain", "draw"), float).ravel()
        for name, values in tree["posterior"].data_vars.items()
        if set(values.dims) == {"chain", "draw"}
    }
    if model.group:
        parameters |= _as_new_group(tree)
        limits.append(
            f"This structure counts as a new {model.group}, so the spread between the fit's "
            "groups widens its band."
        )
    attrs = {key: tree.attrs[key] for key in _KEPT_ATTRS if key in tree.attrs}
    attrs = {key: value if isinstance(value, str) else int(value) for key, value in attrs.items()}
    if layout.variation_of(tree):
        attrs["variation"] = tree.attrs["variation"]
    observed = tree["observed_data"].data_vars.values() if "observed_data" in tree.children else ()
    largest = max((float(response.max()) for response in observed), default=np.nan)
    digest, sizes = file_hash or _digest(parameters), layout.strand_sizes(tree)
    return Source(
        name, digest, attrs, parameters, limits, sizes, largest, layout.wet_fractions(tree)
    )


@cache
def _published(name: str) -> Source:
    return _source(name, calib.load(name))


def read_source(
    posterior: files.PathLike | xr.DataTree, folder: Path, kept: Trees | None = None
) -> Source:
    """Load a tree, `published:NAME`, or a file relative to `folder`.

    `kept` holds the files that were loaded before, and gains this one.
    """
    if isinstance(posterior, xr.DataTree):
        tree = calib.load(posterior)
        return _source(f"the {tree.attrs['model']} posterior", tree)
    if str(posterior).startswith("published:"):
        return _published(str(posterior))
    path = folder / str(posterior).replace("\\", "/")
    files.require_format(path, "posterior")
    kept, file_hash = {} if kept is None else kept, files.sha256(path)
    if file_hash not in kept:
        kept[file_hash] = calib.load(path)
    return _source(str(posterior), kept[file_hash], file_hash)
