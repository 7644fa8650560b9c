"""The manual builds, is current, and names only files that exist."""

import re
import subprocess
import sys

import pytest

from scripts import reference
from tests.docs.transcripts import ROOT

OUTSIDE_THE_MANUAL = [ROOT / "README.md", ROOT / "benchmarks/README.md", ROOT / "examples/README.md"]
PAGES = [*OUTSIDE_THE_MANUAL, *sorted(ROOT.glob("docs/**/*.md"))]
# A path is given from the project's folder or, for source, from the package's.
BASES = [ROOT, ROOT / "services/kvart"]
# What the reader or a command writes.
NOT_SHIPPED = {"deploy/kvart.env", ".servers/", ".venv/bin/kvart", "dist/manual"}


def paths_in(page):
    """Return the code spans that name a source file, or a folder, or anything under one of the project's folders."""
    folders = {path.name for base in BASES for path in base.iterdir() if path.is_dir()}
    prose = re.sub(r"^```.*?^```", "", page.read_text(encoding="utf-8"), flags=re.MULTILINE | re.DOTALL)
    return {
        span
        for span in re.findall(r"`([\w.][\w./-]*)`", prose)
        if span.endswith((".py", "/")) or ("/" in span and span.partition("/")[0] in folders)
    }


def test_it_builds_in_strict_mode_and_loads_nothing_from_other_hosts(tmp_path):
    command = [sys.executable, "-m", "mkdocs", "build", "--strict", "--site-dir", tmp_path]

    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, timeout=300)

    assert done.returncode == 0, done.stderr
    built = "".join(page.read_text(encoding="utf-8") for page in tmp_path.rglob("*.html"))
    assert "From a meter file to an invoice" in built
    assert re.findall(r"""<(?:script|link|img)\b[^>]*(?:src|href)=["'](?:https?:)?//[^>]*>""", built) == []


def test_the_generated_pages_are_current():
    stale = [page.name for page, text in reference.pages().items() if page.read_text(encoding="utf-8") != text]

    assert stale == [], "run `make docs`"


def test_every_path_that_a_page_names_exists():
    named = [(page.name, path) for page in PAGES for path in sorted(paths_in(page) - NOT_SHIPPED)]

    assert ("regulation.md", "billing/rules/interest.py") in named
    assert [(page, path) for page, path in named if not any((base / path).exists() for base in BASES)] == []


@pytest.mark.parametrize("page", OUTSIDE_THE_MANUAL, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_from_outside_the_manual_lead_somewhere(page):
    links = re.findall(r"\]\(([^)#]+)(?:#([^)]+))?\)", page.read_text(encoding="utf-8"))

    assert links
    for path, anchor in links:
        target = page.parent / path
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]
