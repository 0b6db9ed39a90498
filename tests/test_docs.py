"""Run what the manual tells a user to run, each page in a folder of its own."""

import re
import shlex
from pathlib import Path

import pytest

from strandcal import calib, datasets, models, reliability, report

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"(?:<!-- file: (\S+) -->\n)?```(\w*)\n(.*?)```", re.DOTALL)


def run_page(name, cli):
    names, outputs = {}, []
    for file, language, text in BLOCK.findall((ROOT / name).read_text(encoding="utf-8")):
        if file:
            Path(file).write_text(text, encoding="utf-8")
        elif language == "python":
            exec(compile(text, name, "exec"), names)
        elif language == "sh":
            for program, *arguments in (
                shlex.split(line, comments=True) for line in text.splitlines()
            ):
                if program == "make":  # it would start these tests again
                    assert f"\n{arguments[0]}:" in (ROOT / "Makefile").read_text()
                elif program == "strandcal":
                    ran = cli(*arguments)
                    assert ran.status == 0, ran.err
                    outputs.append(ran.out)
    return "\n".join(outputs)


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.slow
def test_readme(cli):
    assert "This bridge corrodes about" in run_page("README.md", cli)
    page = Path("strandcal-demo/report.html").read_text(encoding="utf-8")
    assert all(word in page for word in ("Synthetic", "Model 2", "Model 3", "Model 4", "AV"))
    assert reliability.load_result("strandcal-demo")["beta_draws"].shape == (1000, 51)


@pytest.mark.slow
def test_tutorial(cli):
    assert "The section loss is localised" in run_page("docs/tutorial.md", cli)
    assert "What changed" in Path("after/report.html").read_text(encoding="utf-8")


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:::(pymc|pytensor|nutpie|numba|arviz)")
def test_posteriors(cli):
    pytest.importorskip("openturns")
    run_page("docs/posteriors.md", cli)
    assert Path("moments.json").exists()


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    prose = re.sub(r"`[^`]*`", "", BLOCK.sub("", page.read_text(encoding="utf-8")))
    for file, anchor in re.findall(r"\]\(([^):#\s]*)#?([^)\s]*)\)", prose):
        target = page.parent / file if file else page
        assert target.exists(), file
        assert not anchor or anchor in anchors(target), f"{file}#{anchor}"


@pytest.mark.parametrize("layer", [models, datasets, calib, reliability, report])
def test_every_export_is_documented(layer):
    text = "".join(
        (ROOT / "docs" / name).read_text(encoding="utf-8") for name in ("api.md", "report.md")
    )
    assert [name for name in layer.__all__ if not re.search(rf"`[\w.]*\b{name}\b", text)] == []
