"""The manual's shell sessions, and the example on ngspice."""

import re
import shlex
import shutil
import subprocess

import numpy as np
import pytest

import quasigrid as qg
from support.commands import quasigrid, write
from support.pages import blocks
from support.paths import ROOT


@pytest.mark.parametrize("name", ["command-line.md", "from-a-table.md", "tables.md"])
def test_the_sessions_run(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    page = ROOT / "docs" / name
    for file, text in re.findall(r"(?s)`([\w.]+)`:\n\n```\w+\n(.*?)```", page.read_text("utf-8")):
        write(file, text)
    lines = [line for line in "".join(blocks(page, "sh")).splitlines() if line]
    assert lines
    for line in lines:
        # The command runs in this process, which is quicker, and the shell does the rest.
        own, rest = re.fullmatch(r"(?:quasigrid ([^|>#]*))?(.*)", line).groups()
        printed = quasigrid(*shlex.split(own)).out if own else ""
        subprocess.run(
            ["sh", "-c", "cat " * bool(own) + rest], input=printed, text=True, check=True
        )


@pytest.mark.skipif(not shutil.which("ngspice"), reason="ngspice is not installed")
def test_the_amplifier_agrees_with_ngspice_at_fresh_points(tmp_path):
    for name in "amplifier.toml", "amplifier.cir":
        shutil.copy(ROOT / "examples" / "amplifier" / name, tmp_path)
    assert "converged" in quasigrid("run", tmp_path / "amplifier.toml").out
    s = qg.load(tmp_path / "amplifier.npz")
    low, high = [-20, 11, 80, 3800, 22e-6], [85, 13, 400, 4000, 100e-6]
    for point in np.random.default_rng(0).uniform(low, high, (5, 5)):
        deck = (tmp_path / "amplifier.cir").read_text()
        for name, value in zip(s.names, point, strict=True):
            deck = deck.replace("{{" + name + "}}", str(value))
        write(tmp_path / "fresh.cir", deck)
        log = subprocess.check_output(["ngspice", "-b", "fresh.cir"], cwd=tmp_path, text=True)
        bias, gain = map(float, re.findall(r"\(c\) = (\S+)", log))
        assert s(point) == pytest.approx({"bias": bias, "gain": gain}, abs=0.02)
