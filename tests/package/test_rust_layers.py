"""The script that checks the layers of the core."""

import shutil

import pytest

import check_rust_layers


@pytest.mark.parametrize(
    ("file", "line", "fault"),
    [
        ("input/warp.rs", "use crate::{Error, Grid};", "imports polynomial"),
        ("eval/panels.rs", "use super::program::Program;", "eval has a circle"),
    ],
)
def test_the_check_of_the_rust_layers_sees_a_fault(tmp_path, file, line, fault):
    source = shutil.copytree(check_rust_layers.SOURCE, tmp_path / "src")
    with (source / file).open("a") as text:
        text.write(line)
    (found,) = check_rust_layers.faults(source)
    assert fault in found
