"""A short run of the fuzzer of arguments."""

import inspect
import os
import subprocess
import sys
from pathlib import Path

import pytest

from fuzz_calls import CORE
from quasigrid import _core


@pytest.mark.skipif(sys.platform != "linux", reason="needs fork and a cap on memory")
def test_damaged_arguments_cause_no_fault():
    command = [sys.executable, Path(__file__).with_name("fuzz_arrays.py"), "--cases", "4000"]
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1", "RAYON_NUM_THREADS": "2"}
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert done.stdout == "4000 cases, 0 faults\n", done.stdout + done.stderr


def test_every_function_of_the_bindings_is_fuzzed():
    functions = {f"_core.{name}" for name, _ in inspect.getmembers(_core, inspect.isbuiltin)}
    assert functions - set(CORE) == {"_core.get_num_threads", "_core.instruction_sets"}
