"""The failure, warnings and notes that go with a posterior wherever it is used."""

import json
from contextlib import suppress

import xarray as xr

from ...common.notices import Notice, failure, warning
from ...models import strand
from ..model import wording
from ..model.extrapolation import LOG_CHLORIDE_MODELS
from ..model.priors import parse
from .layout import is_imported

_BARE_BRACKET = (
    "This joint fit takes the bare bracket as the curve of unstressed specimens. That makes the "
    "exponent a ratio of two rates, so it may be far off and far too certain, and it governs "
    "long extrapolations. Unless you mean that reading, fit the table again."
)
_NO_CHLORIDE = (
    "Some exposed specimens have no chloride, and were fitted at a stand-in of "
    f"{strand.AS_RECEIVED_CHLORIDE_PCT:g}%, which can decide much of the curve. Enter the "
    "water's real chloride, and fit the table again."
)
_IMPORTED = (
    "The draws were made outside strandcal, which does not know their priors, and so can neither "
    "test their influence nor fit them again."
)
_NO_TABLE = (
    "They came without their table, so they were not tested against it, any use of them may "
    f"extrapolate, and the tests are taken to have had a MUTS of {strand.MUTS_KN:g} kN and a wet "
    f"fraction of {strand.LAB_WET_FRACTION:g}."
)


def _sentences(stored: str) -> list[str]:
    """A JSON list, as a fit writes it, or a user's own text under the same name."""
    with suppress(ValueError, RecursionError):
        if isinstance(found := json.loads(stored), list):
            return list(map(str, found))
    return [stored] if stored else []


def warnings_of(posterior: xr.DataTree) -> list[str]:
    """Sentences to show beside any answer from this posterior. It reads only the attributes.

    Synthetic data, point values and a failed sampler are not among them: each has its own flag.
    """
    attributes = posterior.attrs
    found = _sentences(str(attributes.get("caveats", "")))
    priors = json.loads(attributes.get("priors") or "{}")
    if "sigma_unstressed" in priors and "unstressed_rate" not in priors:
        found.append(_BARE_BRACKET)
    if attributes["model"] in strand.MODELS and parse("", priors.get("exponent", "flat")).fixed:
        found.append(
            f"The exponent was fixed at {priors['exponent']}, not fitted. It governs long "
            "extrapolations, so their bands are too narrow."
        )
    # An older file without this attribute shows the stand-in only in its tested range.
    chloride = json.loads(attributes["tested_ranges"]).get("chloride_pct")
    logarithmic = attributes["model"] in LOG_CHLORIDE_MODELS
    stand_in = logarithmic and chloride and chloride[0] <= strand.AS_RECEIVED_CHLORIDE_PCT
    if stand_in and "caveats" not in attributes:
        found.append(_NO_CHLORIDE)
    return found


def import_notes(posterior: xr.DataTree) -> list[str]:
    """What is not known of draws that were made elsewhere."""
    tableless = f" {_NO_TABLE}" * ("observed_data" not in posterior.children)
    return [_IMPORTED + tableless] * is_imported(posterior)


def warnings_and_notes(posterior: xr.DataTree) -> list[str]:
    """Those, and a note if its data are synthetic, or its parameters point values or imported."""
    notes = {"synthetic": wording.SYNTHETIC, "point_values": wording.POINT_VALUES}
    found = [text for key, text in notes.items() if posterior.attrs[key]]
    return [*warnings_of(posterior), *found, *import_notes(posterior)]


def notices_of(posterior: xr.DataTree, name: str = "This fit") -> list[Notice]:
    """Its warnings, and a failure if it did not pass its diagnostics."""
    notices = [*map(warning, warnings_of(posterior))]
    if not posterior.attrs["trusted"]:
        notices.append(failure(f"{name} cannot be trusted. {posterior.attrs['diagnosis']}"))
    return notices
