"""`export`: a posterior's parameters for other programs."""

from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from ..common import files, outputs
from ..common.errors import InputError
from ..common.notices import warn, warning
from .checks.evidence import write_json
from .model import wording
from .model.notes import describe_variation
from .posterior import layout
from .posterior.notices import notices_of, warnings_and_notes
from .posterior.storage import PosteriorLike, load, name_of
from .posterior.summarising import correlation_of, summary


def _draws(tree: xr.DataTree, count: int | None) -> pd.DataFrame:
    draws = layout.draws_of(tree)
    table = pd.DataFrame({**draws.values, **draws.named_effects()})
    if count is None:
        return table
    if not isinstance(count, int | np.integer) or not 1 <= count <= len(table):
        raise InputError(f"draws: give a whole number from 1 to the posterior's {len(table):,}.")
    return table.iloc[np.arange(count) * len(table) // count].reset_index(drop=True)


def export(
    posterior: PosteriorLike,
    out: files.PathLike | None = None,
    *,
    moments: bool = False,
    draws: int | None = None,
    force: bool = False,
) -> pd.DataFrame:
    """A posterior's draws as a table. Use each row whole: the parameters are strongly correlated.

    Args:
        posterior: A fit's result, its file, or "published:NAME".
        out: A .csv or .json file to write.
        moments: Give each parameter's mean, SD and correlations in place of the draws.
        draws: Take only this many, evenly spaced.
        force: Replace a file at `out` even if it is not an earlier output of this kind.

    >>> export("fit.nc", "draws.csv", draws=1000)
    """
    suffix = "" if out is None else Path(out).suffix.lower()
    if out is not None and suffix not in (".csv", ".json"):
        raise InputError(f"{out}: give a name that ends in .csv or .json.")
    if moments and draws is not None:
        raise InputError("The moments are of the whole posterior. Leave out the number of draws.")
    outputs.require_file(out, outputs.EXPORT, force, outputs.inputs(posterior))
    tree = load(posterior)
    model = layout.model_of(tree)
    if moments:
        correlation = correlation_of(tree)
        table = summary(tree).parameters.loc[correlation.index, ["mean", "sd"]].join(correlation)
        table = table.rename_axis("parameter")
        content = {
            "parameters": list(table.index),
            "mean": table["mean"].to_dict(),
            "sd": table["sd"].to_dict(),
            "correlation": correlation.to_numpy(),
        }
    else:
        table = _draws(tree, draws)
        content = {"parameters": list(table.columns), "draws": table.to_dict("list")}
    about = {"model": model.name, "description": model.description, "error": tree.attrs["error"]}
    about |= {key: bool(tree.attrs[key]) for key in ("synthetic", "point_values", "trusted")}
    about |= layout.variation_of(tree)
    table.attrs.update(about, notes=[*describe_variation(model), *warnings_and_notes(tree)])
    if out is not None and suffix == ".json":
        write_json(out, {**table.attrs, **content})
    elif out is not None:
        flat = table.reset_index(drop=not moments)
        files.write_csv(out, flat.assign(**wording.flag_columns(tree.attrs)))
    if moments and model.kind.coordinates and not tree.attrs["point_values"]:
        text = (
            f"The θ of {model.name} lie along a curve, so their means and correlations do not "
            "describe them: a normal distribution with these gives wrong capacities. Use the draws."
        )
        warn([warning(text)])
    warn(notices_of(tree, name_of(posterior)))
    return table
