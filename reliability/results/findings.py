"""An inspection's findings in words, the same in the terminal and in the report."""

import numpy as np


def percent(probability: float, sure: bool = True) -> str:
    """A probability that never reads as certain unless it is, and may be `sure`."""
    if not 0.005 <= probability <= 0.995 and (0 < probability < 1 or not sure):
        return "under 1%" if probability < 0.5 else "over 99%"
    return f"{probability:.0%}"


def money(amount: float, digits: int = 3) -> str:
    """To so many significant digits, in whatever currency."""
    rounded = round(float(f"{amount:.{digits}g}"), 6) + 0.0
    return f"{rounded:,.0f}" if abs(rounded) >= 100 else f"{rounded:g}"


def found_text(key: str, value: float, bound: int = 0) -> str:
    """Such as "a void" or "at least 2 broken strands"."""
    if key == "void":
        return "a void" if value else "no void"
    if key == "ruptured":
        return "a rupture" if value else "no rupture"
    forms = {
        "broken_wires": f"{value:.3g} broken wire{'s' * (value != 1)}",
        "broken_strands": f"{value:.3g} broken strand{'s' * (value != 1)}",
        "capacity_kN": f"{value:.0f} kN",
        "section_loss_pct": f"{value:.3g}% section loss",
    }
    return ("", "at least ", "at most ")[bound] + forms[key]


def predicted_text(key: str, mean: float, sd: float) -> str:
    """What was expected of a finding."""
    if np.isnan(mean):
        return "nothing"
    if key == "void":
        chance = percent(mean)
        return f"{'a ' * chance[0].isdigit()}{chance} chance of seeing one"
    units = {"broken_strands": "", "capacity_kN": " kN", "section_loss_pct": "%"}
    unit, digits = (
        units.get(key, " broken strands"),
        int(key not in ("capacity_kN", "section_loss_pct")),
    )
    return f"{mean:z.{digits}f} ± {sd:.{digits}f}{unit}"
