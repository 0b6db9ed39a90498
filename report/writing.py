"""`write_report`: one self-contained page for a result, a posterior or a check."""

import os
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path

import xarray as xr

from .. import calib
from ..calib import Check
from ..calib.posterior.published import PREFIX
from ..common import files, outputs
from ..common.errors import InputError
from .fit_page import fit_page
from .fit_plots import FitLike, checked

_MOST_CHECKED_ROWS = 3000  # beyond it, a check would take longer than the assessment


def report_path(out: files.PathLike, force: bool = False, inputs: Iterable[object] = ()) -> Path:
    """The file that `out` means, if it can be written. Without `force`, only over a report."""
    with files.writing(out):
        path = Path(out, outputs.REPORT_NAME) if Path(out).is_dir() else Path(out)
    if path.suffix.lower() not in (".html", ".htm"):
        raise InputError(
            f"{out}: give the report a name that ends in .html, or a folder that exists."
        )
    outputs.require_file(path, outputs.REPORT, force, outputs.inputs(*inputs))
    return path


def _opened(subject: files.PathLike | xr.DataTree) -> xr.DataTree:
    """A posterior or a result, whichever it is."""
    if isinstance(subject, str | os.PathLike) and not os.fspath(subject).startswith(PREFIX):
        is_result = Path(subject).is_dir() or files.format_of(subject) == "result"
    else:
        is_result = getattr(subject, "attrs", {}).get("strandcal_format") == "result"
    if not is_result:
        return calib.load(subject)
    from ..reliability import load_result  # slow to import, and a fit's report needs none of it

    return load_result(subject)


def checks_behind(result: xr.DataTree, trees: Mapping[str, xr.DataTree]) -> list[Check]:
    """The checks of those posteriors, given by their hashes, that a result rests on."""
    from ..reliability.results.result import notes

    checks = []
    for file_hash in dict.fromkeys(source["sha256"] for source in notes(result)["posteriors"]):
        tree = trees.get(file_hash)
        if tree is None or "observed_data" not in tree.children:
            continue
        if tree["observed_data"].sizes["row"] <= _MOST_CHECKED_ROWS:
            with suppress(InputError):  # the report then says that it was not checked
                checks.append(calib.check(tree))
    return checks


def write_check_report(
    check: Check,
    out: files.PathLike,
    inputs: Iterable[object] = (),
    seed: int | None = None,
    force: bool = False,
) -> Path:
    """The report of a check, with the hashes of those `inputs` that are files."""
    _write_fit(check.posterior, check, path := report_path(out, force), inputs, seed)
    return path


def _write_fit(
    tree: xr.DataTree, check: Check | None, path: Path, inputs: Iterable[object], seed: int | None
) -> None:
    names = [str(name) for name in inputs if isinstance(name, str | Path)]
    hashes = {name: files.sha256(name) for name in names if not name.startswith(PREFIX)}
    files.write_text(path, fit_page(tree, check, hashes, seed).html())


def write_report(
    subject: files.PathLike | xr.DataTree | Check,
    out: files.PathLike,
    *,
    earlier: files.PathLike | xr.DataTree | None = None,
    fits: Iterable[FitLike] = (),
    force: bool = False,
) -> Path:
    """Write the report of a result, a posterior or a check, and return its path.

    Args:
        subject: What `assess`, `fit`, `update` or `check` returns, or the file or folder that
            holds it. A posterior is checked on its own specimens.
        out: An HTML file, or a folder that exists, for its `report.html`.
        earlier: For a result, one to compare it with.
        fits: For a result, posteriors or checks to show with it. A failed check among them is
            named with the limits of the answer.
        force: Whether to replace a file that is not a report.
    """
    fits = [fits] if isinstance(fits, str | Path | xr.DataTree | Check) else list(fits)
    path = report_path(out, force, [subject, earlier, *fits])
    tree = subject.posterior if isinstance(subject, Check) else _opened(subject)
    if tree.attrs["strandcal_format"] == "result":
        from .comparison import read_earlier
        from .result_page import result_page

        before = None if earlier is None else read_earlier(earlier, tree.attrs["kind"])
        files.write_text(path, result_page(tree, before, [*map(checked, fits)]).html())
    elif earlier is not None or fits:
        raise InputError(
            "`earlier` and `fits` go with the result of an assessment. The report of a posterior "
            "shows what each update moved without them."
        )
    elif isinstance(subject, Check):
        write_check_report(subject, path, force=force)
    else:
        check = calib.check(tree) if "observed_data" in tree.children else None
        _write_fit(tree, check, path, [subject], seed=0)
    return path
