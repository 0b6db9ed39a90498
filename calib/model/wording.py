"""Text that several results share."""

import html
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from .specimens import rows_text

SYNTHETIC = "The data are synthetic: this is a demonstration, not evidence about any strand."
POINT_VALUES = "These are published point values, which carry no parameter uncertainty."


def flag_columns(attributes: Mapping[Any, Any]) -> dict[str, int]:
    """Columns that carry a warning into a CSV file; none if there is nothing to warn of."""
    flags = {"synthetic": attributes["synthetic"], "untrusted": not attributes["trusted"]}
    return {name: 1 for name, raised in flags.items() if raised}


def number(value: float, digits: int = 4) -> str:
    """To that many significant digits; empty for NaN."""
    return "" if math.isnan(value) else f"{value:.{digits}g}"


def to_precision(value: float, sd: float) -> str:
    """With as many digits as its SD warrants, and at least four."""
    if not (0 < sd < math.inf and 0 < abs(value) < math.inf):
        return number(value, 6)
    digits = math.floor(math.log10(abs(value))) - math.floor(math.log10(sd)) + 2
    return f"{value:#.{min(max(digits, 4), 12)}g}".rstrip(".")


def estimate_cells(row: Mapping[Any, float]) -> list[str]:
    """A parameter's mean, SD and 90% interval."""
    mean, low, high = (to_precision(row[key], row["sd"]) for key in ("mean", "q05", "q95"))
    return [mean, number(row["sd"], 3), low, high] if row["sd"] else [mean, "fixed", "", ""]


def change_cells(change: Mapping[str, Any], shift: str) -> list[str]:
    """A parameter's mean before and after an update, the text of its shift, and its two SDs."""
    means = (to_precision(change[key], change["sd_after"]) for key in ("mean_before", "mean_after"))
    return [*means, shift, number(change["sd_before"], 3), number(change["sd_after"], 3)]


class _Table(str):
    """Aligned text, which a notebook can also show as a table."""

    markup: str


def _markup(lines: Sequence[Sequence[str]], left: int) -> str:
    rows = []
    for place, line in enumerate(lines):
        tag, sides = "td" if place else "th", ["left"] * left + ["right"] * (len(line) - left)
        cells = (
            f'<{tag} style="text-align:{side}">{html.escape(cell)}</{tag}>'
            for side, cell in zip(sides, line, strict=True)
        )
        rows.append(f"<tr>{''.join(cells)}</tr>")
    return f"<table>{''.join(rows)}</table>"


class Printable:
    """A result that shows its lines as text when printed, and as HTML in a notebook."""

    def _lines(self) -> list[str]:
        raise NotImplementedError

    def __repr__(self) -> str:
        return "\n".join(self._lines()).rstrip()

    def _repr_html_(self) -> str:
        parts = (
            line.markup if isinstance(line, _Table) else f"<p>{html.escape(line)}</p>"
            for line in self._lines()
            if line
        )
        return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def table(header: Sequence[str], rows: Iterable[Sequence[str]], left: int = 1) -> str:
    """Aligned columns. The first `left` of them align left."""
    lines = [list(header), *map(list, rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    text = "\n".join(
        "  ".join(
            cell.ljust(width) if i < left else cell.rjust(width)
            for i, (cell, width) in enumerate(zip(line, widths, strict=True))
        ).rstrip()
        for line in lines
    )
    aligned = _Table(text)
    aligned.markup = _markup(lines, left)
    return aligned


def rows_used(source: str, used: int, left_out: Mapping[str, Sequence[int]]) -> list[str]:
    """How many rows of a table were used, and why the others were not."""
    total = used + sum(map(len, left_out.values()))
    reasons = [f"  Left out {rows_text(rows)}: {reason}." for reason, rows in left_out.items()]
    return [f"Used {used:,} of the {total:,} rows of {source}.", *reasons]


def sampler(diagnostics: Mapping[str, Any]) -> str:
    """The sampler's diagnostics in one line."""
    return (
        f"Sampler: R̂ at most {diagnostics['r_hat']:.3f}, bulk ESS at least "
        f"{diagnostics['ess_bulk']:,.0f}, {diagnostics['divergences']} divergences"
    )


def update(entry: Mapping[str, Any]) -> list[str]:
    """What an update moved, and how well its batch had been predicted."""
    rows = [
        [name, *change_cells(c, "" if c["shift_sd"] is None else f"{c['shift_sd']:+.2f}")]
        for name, c in entry["changes"].items()
    ]
    header = ["", "before", "after", "moved (SDs)", "SD before", "SD after"]
    return ["What the last batch moved:", table(header, rows), "", entry["prediction"]["text"]]
