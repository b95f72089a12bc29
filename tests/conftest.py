import signal

import pytest

import quasigrid as qg

pytest.register_assert_rewrite("support")

# A shell starts a background job with SIGINT ignored, and Python then installs no handler. With
# one in place, the processes that the tests start get the default too.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """An empty working directory."""
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def two_threads():
    before = qg.get_num_threads()
    qg.set_num_threads(2)
    yield
    qg.set_num_threads(before)
