"""The manual's table of limits says what the code does, and leaves none out."""

import re
from importlib import import_module
from pathlib import Path

import pytest

from strandcal.reliability.studies.job import KINDS, kind_module
from strandcal.report.style import MARKERS

ROOT = Path(__file__).resolve().parents[1]
READING, GIRDER = "datasets.reading", "reliability.kinds.segmental_girder.study"

# Each row's sources: a module's constant, or the first word of a kind and a key of its study.
SOURCES = {
    "MB in its file": f"{READING}.limits.MAX_BYTES",
    "MB in a workbook, unpacked": f"{READING}.limits.MAX_UNPACKED_BYTES",
    "Rows of a lab table": f"{READING}.limits.MAX_ROWS",
    "Rows of a log, over all its sheets": f"{READING}.limits.MAX_LOG_ROWS",
    "Columns": f"{READING}.limits.MAX_COLUMNS",
    "Cells": f"{READING}.limits.MAX_CELLS",
    "Filled rows within which the header lies": f"{READING}.limits.MARGIN_ROWS",
    "Rows of the header": f"{READING}.headings._MOST_ROWS",
    "Draws of a fit": "calib.fitting.MAX_DRAWS",
    "Group effects: groups × what varies between them": "calib.model.problem.MAX_GROUP_EFFECTS",
    "Characters in a formula": "calib.model.parsing._LONGEST",
    "Chained operations in a formula": "calib.model.formula.MAX_DEPTH",
    "Parts of a model's Python function, written out": "calib.model.formula.MAX_PARTS",
    "Groups to leave out": "calib.checks.cross_validation._MOST_GROUPS",
    "Combinations of conditions": "calib.prediction.curves._MAX_CASES",
    "Those in a plot": "markers",
    "Times": "calib.prediction.curves._MAX_TIMES",
    "Years ahead": "calib.prediction.curves.SEARCH_YEARS",
    "Forces": "calib.prediction.curves._MAX_FORCES",
    "Rows of options": "calib.designing._MOST_OPTIONS",
    "Rows of the target": "calib.designing._MOST_TARGETS",
    "Budget, over the cost of the cheapest option": "calib.designing._MOST_RUNS",
    "MB in a study file": "reliability.studies.job._MAX_BYTES",
    "Time points in `years`": "reliability.studies.schema.MAX_TIME_POINTS "
    "segmental:years stress:years pitted:years crack:years",
    "`target_betas`": "segmental:target_betas stress:target_betas pitted:target_betas "
    "crack:target_betas",
    "`draws`": "reliability.studies.schema.MAX_DRAWS segmental:draws stress:draws pitted:draws",
    "Cases in a sweep": "reliability.studies.sweep.MAX_CASES",
    "Draws × years × cases": "reliability.studies.schema.MAX_DRAW_YEARS",
    "Strands in a girder": f"{GIRDER}.keys.MAX_STRANDS segmental:count segmental:strands "
    "pitted:count crack:strands reliability.kinds.crack_before_failure.study.MAX_STRANDS",
    "Spans": f"{GIRDER}.keys.MAX_SPANS",
    "`sections`": "segmental:sections",
    "Entries of `tendons`, and `names` in one": "segmental:tendons segmental:names",
    "Strands in one tendon": f"{GIRDER}.keys.MAX_STRANDS_IN_A_TENDON",
    "`hinges`, `lanes`": "segmental:hinges segmental:lanes",
    "`findings`, `repairs`": f"{GIRDER}.keys.MAX_LOG_ROWS segmental:findings segmental:repairs",
    "Tendons whose records differ": f"{GIRDER}.finding_rules.MAX_GROUPS",
    "`looks` of a plan": "segmental:looks",
    "Last year, with `annual_cov`": f"{GIRDER}.rules._MOST_FOLLOWED_YEARS",
    "`max_samples`": "segmental:max_samples",
    "`samples`": "reliability.solvers.sequence.MAX_SAMPLES stress:samples pitted:samples",
    "Segments": "reliability.kinds.pitted_girder.study.MAX_SEGMENTS",
    "Segments × years": "reliability.kinds.pitted_girder.study.MAX_SEGMENT_YEARS",
    "`samples` of each simulation": "crack:samples",
    "`draws` of this kind": "crack:draws",
    "`load_ratios`": "crack:load_ratios",
}
NOT_REFUSALS = {"MAX_R_HAT", "MAX_PARETO_K", "MAX_STORED_LIKELIHOOD", "MAX_PANELS"}


def limited_keys():
    """The most entries of each list, and the greatest value of each whole number."""
    for kind in KINDS:
        schema = kind_module(kind).Study.model_json_schema()
        for table in (schema, *schema["$defs"].values()):
            for key, field in table.get("properties", {}).items():
                for form in field.get("anyOf", [field]):
                    if most := form.get("maximum" if form.get("type") == "integer" else "maxItems"):
                        yield f"{kind.partition('-')[0]}:{key}", most


def constants():
    """Each public constant whose name starts with MAX_."""
    for layer in ("common", "datasets", "calib", "reliability", "report"):
        for path in (ROOT / layer).rglob("*.py"):
            module = ".".join(path.relative_to(ROOT).with_suffix("").parts)
            for names in re.findall(r"^([A-Z_, ]+) = ", path.read_text("utf-8"), re.MULTILINE):
                for name in set(re.findall(r"\bMAX_\w+", names)) - NOT_REFUSALS:
                    yield f"{module}.{name}"


@pytest.mark.filterwarnings("ignore:Default value .* is not JSON serializable")
def test_the_table_of_limits_agrees_with_the_code():
    section = (ROOT / "docs" / "files.md").read_text("utf-8").partition("\n## Limits\n")[2]
    rows = dict(re.findall(r"^\|[^|]*\| ([^|]+) \| ([\d,]+) \|$", section, re.MULTILINE))
    assert list(rows) == list(SOURCES)
    values = dict(limited_keys(), markers=len(MARKERS))
    assert {*values, *constants()} - set(" ".join(SOURCES.values()).split()) == set()
    for what, sources in SOURCES.items():
        stated = int(rows[what].replace(",", "")) * (10**6 if what.startswith("MB") else 1)
        for source in sources.split():
            module, _, name = source.rpartition(".")
            value = getattr(import_module(f"strandcal.{module}"), name) if module else values[name]
            assert value == stated, source
