"""A bridge's row in an inventory, and the order of the rows."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..common.notices import Level, texts
from .results.result import notes, notices_of, targets
from .results.wording import assessed_years, beta_text, year_name

Row = dict[str, Any]
_FROM_TARGET = ("target", "year", "lower", "upper", "years_left", "interval", "interval_text")
_MARGINS = (
    *("rupture_probability_soon", "unseen_rupture_probability"),
    *("beta_one_more_lost", "traffic_factor_allowed"),
)
_COLUMNS = (
    *("rank", "study", "title", "status", *_FROM_TARGET, "year_text", "year_other_section_loss"),
    *("least_beta", "synthetic", "reused", "message", "caveats"),
    *("below_target", "beta_today", "beta_today_text", "target_measure"),
    *("weakest_span", "calendar_year", *_MARGINS, "verdict"),
)
_SHORT_HORIZON_YEARS = 20


def _today(case: xr.Dataset) -> Row:
    """The β that the targets are for, in the current year, interpolated as their years are."""
    measure = str(case["target_measure"].item()) if "target_measure" in case else "beta"
    names = ("beta" if measure == "beta" else f"beta_{measure}", "beta_bound")
    time, now = assessed_years(case), float(case["now"])
    if measure != "beta" and (time > now).any():  # those are of the years to come
        time = time[time > now]
    curve = case.sel(time=time)
    beta, bound = (np.interp(now, time, curve[name].values) for name in names)
    bound *= measure == "beta"  # it says nothing of an annual or cumulative β
    nearest = float(np.clip(now, time[0], time[-1]))
    text = beta_text(beta, int(np.sign(bound))) + f" (year {year_name(case, nearest)})" * (
        nearest != now
    )
    text += f" ({measure})" * (measure != "beta")
    return {"beta_today": float(beta), "beta_today_text": text, "target_measure": measure}


def _urgency(row: Row) -> tuple[float, ...]:
    """Damage that nothing explains comes first. Then those below target, by β today, since how
    long ago it fell says little. Then by years left."""
    if row["status"] != "ok":
        return (-1, row["beta_today"]) if "beta_today" in row else (2,)
    beta, years_left = row.get("ranked_by") or (row["beta_today"], row["years_left"])
    if years_left <= 0:
        return 0, np.nan_to_num(beta, nan=-np.inf), years_left
    return 1, years_left, row["least_beta"]


def _without_survival(case: xr.Dataset, row: Row) -> Row:
    """Having stood with broken strands can raise an annual β, but must not make a rank safer."""
    beta = float(case.get("beta_without_survival", np.nan))
    if np.isnan(beta):
        return {}
    year = float(case["target_year_without_survival"].sel(target=row["target"]))
    years_left = 0.0 if beta <= row["target"] else year - float(case["now"])
    return {"ranked_by": [min(beta, row["beta_today"]), min(years_left, row["years_left"])]}


def _case_row(result: xr.DataTree, record: Row, swept: list[str]) -> Row:
    where = {name: record[name] for name in swept}
    case = result.to_dataset().sel(where)
    row = {key: record[key] for key in _FROM_TARGET} | _today(case)
    row |= {"status": "ok", "below_target": record["years_left"] <= 0, "year_text": record["text"]}
    row["least_beta"] = float(case["beta"].min())
    row["calendar_year"] = record.get("calendar_year", np.nan)
    for_target = case.sel(target=record["target"])
    row |= {name: float(for_target[name]) for name in _MARGINS if name in case}
    if "weakest_span" in case:
        row["weakest_span"] = str(case["weakest_span"].sel(time=float(case["now"])).item())
    if "other_section_loss" in result.children:
        other = result["other_section_loss"].to_dataset()["target_year"]
        row["year_other_section_loss"] = float(other.sel(where).sel(target=record["target"]))
    return row | _without_survival(case, row)


def row_of(result: xr.DataTree) -> Row:
    """A study is ranked by its first target; one with a sweep, by its worst case."""
    stored, root = notes(result), result.to_dataset()
    row = {"title": result.attrs["title"], "synthetic": bool(result.attrs["synthetic"])}
    row["caveats"] = " ".join(stored["caveats"])
    row["verdict"] = "" if stored["sweep"] else " ".join(stored["verdict"] + stored["plan"])
    notices = notices_of(result)
    warnings = texts(notices, Level.WARNING)
    if not stored["sweep"]:  # a bridge that gets no rank has these too
        first = root.isel(target=0) if root.sizes.get("target") else root
        row |= {name: float(first[name]) for name in _MARGINS if name in root}
    if "no_forecast" in root:
        beta = float(root["beta"].sel(time=root["now"]).min())
        row |= {"beta_today": beta, "beta_today_text": beta_text(beta), "year_text": "no forecast"}
    if not result.attrs["trusted"]:
        return row | {"status": "untrusted", "message": " ".join(texts(notices, Level.FAILURE))}
    records = [record for record in targets(result) if record["target_number"] == 1]
    if not records or any(np.isnan(record["year"]) for record in records):
        message = "It gives no year in which a target is reached. See its own result."
        return row | {"status": "unranked", "message": " ".join([message, *warnings])}
    row |= min((_case_row(result, record, stored["sweep"]) for record in records), key=_urgency)
    warnings += [
        f"It rests on {s['name']}, which failed its checks."
        for s in stored["posteriors"]
        if not s["trusted"]
    ]
    if "ranked_by" in row:
        beta, years_left = row["ranked_by"]
        left = f", and {years_left:.1f} years are left" * (0 < years_left < np.inf)
        warnings.append(
            "It has damage, so it is ranked with no credit for having stood: its "
            f"{row['target_measure']} β is then {beta_text(beta)}{left}."
        )
    ahead = float(root["time"].max() - root["now"].max())
    if np.isinf(row["year"]) and ahead < _SHORT_HORIZON_YEARS:
        warnings.append(f"It is assessed only {ahead:g} years ahead, so it may be ranked too low.")
    return row | {"message": " ".join(warnings)}


def ranked(rows: list[Row]) -> pd.DataFrame:
    """The most urgent first. A bridge with no year has no rank."""
    rows = sorted(rows, key=lambda row: (_urgency(row), row["study"]))
    table = pd.DataFrame(rows, columns=list(_COLUMNS))
    table["rank"] = pd.Series(table.index + 1, dtype="Int64").where(table["status"] == "ok")
    return table


def mixed_targets(table: pd.DataFrame) -> str:
    """A warning if the bridges are not held to one target; else ""."""
    studies: dict[str, list[str]] = {}
    for row in table.dropna(subset="target").sort_values("target").to_dict("records"):
        measure = "" if row["target_measure"] == "beta" else f" {row['target_measure']}"
        studies.setdefault(f"{row['target']:g}{measure}", []).append(row["study"])
    if len(studies) < 2:
        return ""
    each = (
        f"{target} for {names[0] if len(names) == 1 else f'{len(names)} bridges'}"
        for target, names in studies.items()
    )
    return (
        f"The bridges have different targets ({'; '.join(each)}), so their years do not compare: "
        "a lower target puts a bridge further down. Compare β today."
    )
