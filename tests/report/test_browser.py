import html
import json
import os
import re
import shutil
import subprocess

import pytest

# A frame as narrow as a phone holds the report, and the page around it measures it.
MEASURE = """<!DOCTYPE html><meta charset="utf-8"><pre id="found"></pre>
<iframe style="width: 360px; border: 0" srcdoc="{page}" onload="
  const page = this.contentDocument, root = page.documentElement;
  found.textContent = JSON.stringify({{
    title: page.querySelector('h1').textContent,
    overflow: root.scrollWidth - root.clientWidth,
    drawn: [...page.images].map(image => image.naturalWidth > 0 && image.height > 100),
    fetched: this.contentWindow.performance.getEntriesByType('resource').length,
  }})"></iframe>"""
FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync"
)


def test_a_report_draws_offline_and_fits_a_phone(girder_file, tmp_path):
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if chromium is None:
        pytest.skip("chromium is not on PATH")
    frame = tmp_path / "frame.html"
    page = html.escape(girder_file.read_text(encoding="utf-8"))
    frame.write_text(MEASURE.format(page=page), encoding="utf-8")
    is_root = hasattr(os, "geteuid") and os.geteuid() == 0
    command = [chromium, *FLAGS.split(), *["--no-sandbox"] * is_root]
    command += [f"--user-data-dir={tmp_path / 'profile'}", "--dump-dom", frame.as_uri()]
    dom = subprocess.run(command, capture_output=True, check=True, timeout=180).stdout.decode()
    found = json.loads(html.unescape(re.search('<pre id="found">(.*?)</pre>', dom)[1]))
    assert found.pop("title").startswith("<script>alert(1)</script>")
    assert found == {"overflow": 0, "drawn": [True] * 5, "fetched": 0}
