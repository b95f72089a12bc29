"""Several commands on one study, and a checkpoint where locks are not to be had."""

import errno
import fcntl
import os
from pathlib import Path

import numpy as np
import pytest

import quasigrid as qg
from support.commands import awk_study, quasigrid, started, wait_for, write

pytestmark = pytest.mark.usefixtures("folder")
SOLVER = """
cd "$(dirname "$0")"
echo $1 >> started
while [ -e hold ]; do sleep 0.05; done
awk "BEGIN { exit $1 > $2 }" && echo $1
"""


def study(limit=9, options=""):
    write("solver.sh", SOLVER), write("hold", ""), write("started", "")
    return write(
        "a.toml",
        f"""inputs.x = [1, 2]
        solver.command = ["sh", "solver.sh", "{{{{x}}}}", "{limit}"]
        outputs.y = {{}}
        options = {{ budget = 40, rtol = 0, workers = 2{options} }}""",
    )


def runs():
    return Path("started").read_text().split()


@pytest.mark.parametrize("is_killed", [False, True])
def test_two_commands_share_the_work(is_killed):
    with started("run", study()) as first, started("run", "a.toml") as second:
        wait_for(lambda: len(runs()) == 4, first)
        if is_killed:
            first.kill()
        Path("hold").unlink()
        assert second.wait() == 0, second.stderr.read()
        assert is_killed or first.wait() == 0
    assert (len(set(runs())), len(runs())) == (40, 40 + 2 * is_killed)
    s = qg.load("a.npz")
    np.testing.assert_allclose(s.values["y"], s.nodes[:, 0], 1e-12)
    assert len(s.nodes) == 40 and not Path("a.db-claims").exists()


def test_two_commands_that_both_meet_failures_do_not_wait_for_each_other():
    with started("run", study(limit=0)) as first, started("run", "a.toml") as second:
        wait_for(lambda: len(runs()) == 4, first)
        Path("hold").unlink()
        assert (first.wait(), second.wait()) == (1, 1)


@pytest.mark.parametrize("code", [errno.ENOLCK, errno.ENOSYS])
def test_a_file_system_without_locks_is_named_and_the_advice_works(code, monkeypatch):
    def lockf(file, *arguments):
        if os.path.dirname(os.readlink(f"/proc/self/fd/{file}")) == os.getcwd():
            raise OSError(code, os.strerror(code))
        real(file, *arguments)

    real = fcntl.lockf
    monkeypatch.setattr(fcntl, "lockf", lockf)
    for command in "run", "ask":
        said = quasigrid(command, awk_study(), code=3).err
        assert "does not lock files" in said and 'checkpoint = "folder"' in said
    with pytest.raises(OSError, match="does not lock files"):
        qg.Study([(0, 1)], checkpoint="b.db")
    assert not list(Path().glob("*.db*"))
    Path("disk").mkdir()
    monkeypatch.setenv("LOCAL", "disk")
    quasigrid("run", awk_study(options='checkpoint = "$LOCAL"'))
    assert "8 finished" in quasigrid("status", "a.toml").out
    assert list(Path().glob("**/*.db*")) == [Path("disk/a.db")]


def test_a_place_for_the_checkpoint_that_would_lose_runs_is_refused():
    for place, words in {"a.npz": "writes too", "none/a.db": "no folder"}.items():
        assert words in quasigrid("run", awk_study(options=f"checkpoint = '{place}'"), code=2).err
    quasigrid("run", awk_study())
    assert "Move that" in quasigrid("run", awk_study(options="checkpoint = 'b.db'"), code=2).err
    Path("a.db").rename("b.db")
    assert "8 finished" in quasigrid("status", "a.toml").out
