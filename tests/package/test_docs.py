"""The manual's examples run, and what it points to exists."""

import re
import subprocess
import sys

import pytest

from support.pages import PAGES, blocks, prose
from support.paths import ROOT

# A page is a program of its own, so its functions are in `__main__`, as a user's would be.
RUNNER = """
import sys, warnings, quasigrid
warnings.simplefilter("error", quasigrid.ConvergenceWarning)
warnings.simplefilter("error", RuntimeWarning)
for _block in sys.stdin.buffer.read().decode().split("\\0"):
    exec(compile(_block, sys.argv[1], "exec"))
"""
FOLDERS = r"(?:benches|docs|examples|problems|python|rust|scripts|tests|\.ci|\.github)"


def name(page):
    return page.name


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.+)", prose(page))
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=name)
def test_the_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.setenv("MPLBACKEND", "agg")
    command, code = [sys.executable, "-c", RUNNER, page], "\0".join(blocks(page)).encode()
    done = subprocess.run(command, input=code, cwd=tmp_path, capture_output=True, timeout=600)
    assert done.returncode == 0, done.stderr.decode()


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_links_lead_somewhere(page):
    broken = []
    for link in re.findall(r"\]\((?!\w+:)([^)\s]+)\)", re.sub(r"`.*?`", "", prose(page))):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(link)
    assert not broken


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_named_paths_and_make_targets_exist(page):
    text = page.read_text(encoding="utf-8")
    paths = re.findall(rf"(?<![\w/.-]){FOLDERS}/[\w./*-]*[\w*]", text)
    assert not [path for path in paths if not any(ROOT.glob(path))]
    targets = re.findall(r"(?m)^([\w-]+):", (ROOT / "Makefile").read_text())
    shell = "".join(blocks(page, "(?:sh|bash)"))
    named = re.findall(r"`make ([\w-]+)", text) + re.findall(r"\bmake ([\w-]+)", shell)
    assert set(named) <= set(targets)


def test_the_readme_lists_every_page():
    assert not [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in prose(PAGES[0])]
