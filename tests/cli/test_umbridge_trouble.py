"""A UM-Bridge server in trouble, as the model. The stand-in follows version 1.0 of the protocol."""

import contextlib
import json
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import pytest

import quasigrid as qg
from support.commands import quasigrid, write

pytestmark = pytest.mark.usefixtures("folder")


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.answer({"protocolVersion": self.server.version, "models": ["f"]})

    def do_POST(self):
        server, request = (
            self.server,
            json.loads(self.rfile.read(int(self.headers["Content-Length"]))),
        )
        if self.path != "/Evaluate":
            support = {"Evaluate": server.evaluates}
            return self.answer({"inputSizes": [1], "outputSizes": [1], "support": support})
        ((x,),) = request["input"]
        server.seen.append((x, request["config"]))
        match server.react(x, len(server.seen)):
            case None:
                self.answer({"output": [[2 * x]]})
            case "cut":
                self.answer({"output": [[2 * x]]}, missing=5)
            case int(status):
                self.answer({}, status)
            case "ModelNotFound" | "InvalidInput" as kind:
                self.answer({"error": {"type": kind, "message": ""}}, 400)

    def answer(self, reply, status=200, missing=0):
        body = json.dumps(reply).encode()
        with contextlib.suppress(OSError):
            self.send_response(status)
            self.send_header("Content-Length", len(body) + missing)
            self.end_headers()
            self.wfile.write(body)

    def log_message(self, *_):
        pass


class Server(ThreadingHTTPServer):
    """`react` gets each point and the count of requests. Any other word drops the connection."""

    version, evaluates = 1.0, True

    def __init__(self, react=lambda x, count: None, port=0):
        super().__init__(("127.0.0.1", port), Handler)
        self.react, self.seen = react, []
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()

    def __exit__(self, *_):
        self.shutdown()
        self.socket.close()

    def run(self, solver="", workers=1, code=0):
        text = f"""inputs.x = [0, 1]
            solver = {{ url = "http://127.0.0.1:{self.server_port}"{solver} }}
            options = {{ budget = 6, workers = {workers}, on_failure = "fill" }}"""
        return quasigrid("run", write("a.toml", text), code=code).err


@pytest.fixture(autouse=True)
def short_pauses(monkeypatch):
    monkeypatch.setattr("quasigrid._cli.service._FIRST_PAUSE", 0.01)


def failed():
    s = qg.load("a.npz")
    np.testing.assert_array_equal(s.values["output"], 2 * s.nodes[:, 0])
    assert len(s.nodes) + len(s.report.failures) == 6
    return [failure.point[0] for failure in s.report.failures]


@pytest.mark.parametrize("trouble", ["drop", "cut", 429, 502, 503, 404, "ModelNotFound"])
def test_passing_trouble_costs_no_point(trouble):
    with Server(lambda x, count: trouble if 2 <= count <= 4 else None) as server:
        assert "Trying again" in server.run()
    assert failed() == []


@pytest.mark.parametrize("fault", [500, "InvalidInput"])
def test_the_models_own_error_is_the_points_failure(fault):
    with Server(lambda x, count: fault if count == 2 else None) as server:
        server.run()
    assert (failed(), len(server.seen)) == ([server.seen[1][0]], 6)


def test_a_server_that_restarts_is_awaited_and_one_that_stays_away_ends_the_command():
    def leave(x, count):
        if count == 3:
            first.__exit__()
            return "drop"

    def restart(x, count):
        if count == 1:
            second.__exit__()
            time.sleep(0.05)
            threading.Timer(0.5, lambda: stack.enter_context(Server(port=port))).start()
            return "drop"

    with contextlib.ExitStack() as stack:
        port = (first := Server(leave)).server_port
        assert "same command goes on" in first.run(", patience = 0.2", code=3)
        assert "2 finished" in quasigrid("status", "a.toml").out
        (second := Server(restart, port)).run(workers=2)
    assert failed() == []


def test_a_point_that_crashes_the_server_fails_and_takes_no_other_along():
    def react(x, count):
        before = len(crashes)
        if x == server.seen[0][0]:
            time.sleep(0.02)
            crashes.append(x)
        else:
            time.sleep(0.3)
        return "drop" if len(crashes) > before else None

    crashes = []
    with Server(react) as server:
        server.run(workers=3)
    assert failed() == crashes[:1]


@pytest.mark.parametrize("slots", [1, 2])
def test_time_in_the_servers_queue_is_not_counted(slots):
    """The fifth request waits longer than the timeout, and the first run overstays."""

    def react(x, count):
        with free:
            time.sleep(2 * slots**2 if count == 1 else 0.4)

    free = threading.Semaphore(slots)
    with Server(react) as server:
        server.run(", timeout = 0.9", workers=6)
    assert failed() == [server.seen[0][0]]


def test_runs_that_hang_fail_alone_unless_they_block_the_server(monkeypatch):
    def react(x, count):
        if count >= 2 if is_blocked else count in (2, 4, 5):
            over.wait()

    monkeypatch.setattr("quasigrid._cli.remote._STUCK", 2)
    over, is_blocked = threading.Event(), False
    try:
        with Server(react) as server:
            server.run(", timeout = 0.4")
        assert failed() == [server.seen[k][0] for k in (1, 3, 4)]
        write("a.db", "")
        is_blocked = True
        with Server(react) as server:
            assert "Restart it" in server.run(", timeout = 0.4, patience = 0", code=3)
        assert quasigrid("status", "a.toml").out.count("Failed id") == 1
    finally:
        over.set()


@pytest.mark.parametrize(("text", "value"), [("0", 0), ("'fine'", "fine"), ("[1, 2]", [1, 2])])
def test_config_is_any_value(text, value):
    with Server() as server:
        server.run(f", config = {text}")
    assert [config for _, config in server.seen] == [value] * 6


def test_what_cannot_work_is_refused_before_any_run():
    with Server() as server:
        assert "date" in server.run(", config = 2020-01-01", code=2)
        server.evaluates = False
        assert "does not support Evaluate" in server.run(code=2)
        server.version = 2.0
        assert "version 2.0" in server.run(code=3)
    assert server.seen == []
