"""UM-Bridge in both directions, against the umbridge package, on 127.0.0.1."""

import http.client
import json
import socket
import sys

import numpy as np
import pytest
import umbridge

import quasigrid as qg
from support.commands import INPUTS, quasigrid, started, write

# umbridge listens on every interface, and has no option against that.
SERVER = """
import functools, socket, umbridge
from aiohttp import web

class Beam(umbridge.Model):
    get_input_sizes = get_output_sizes = lambda self, config: [1, 1]
    supports_evaluate = lambda self: True
    def __call__(self, x, config):
        return [[x[0][0] * x[1][0] ** config["power"]], [x[0][0]]]

run_app, listener = web.run_app, socket.create_server(("127.0.0.1", 0))
web.run_app = lambda app, **_: run_app(app, sock=listener, print=None)
print(listener.getsockname()[1], flush=True)
umbridge.serve_models([Beam("beam")])
"""


@pytest.fixture(scope="module")
def port(tmp_path_factory):
    path = tmp_path_factory.mktemp("served") / "a.npz"
    qg.fit(lambda x: {"y": x[0] * x[1] ** 2, "v": x**2}, [(0, 3), (0, 3)], rtol=1e-10).save(path)
    with started("serve", path, "--port", 0) as process:
        host, number = process.stdout.readline().split("//")[1].split(":")
        assert host == "127.0.0.1"
        yield int(number)


def test_their_client_gets_values_and_derivatives(port, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    model, x = umbridge.HTTPModel(f"http://127.0.0.1:{port}", "forward"), [[2, 3]]
    assert (model.get_input_sizes(), model.get_output_sizes()) == ([2], [1, 2])
    assert model(x) == [pytest.approx([18]), pytest.approx([4, 9])]
    assert model.gradient(0, 0, x, [2]) == pytest.approx([18, 24])
    assert model.apply_jacobian(1, 0, x, [1, 10]) == pytest.approx([4, 60])
    assert model.apply_hessian(0, 0, 0, x, [1], [1, 10]) == pytest.approx([60, 46])
    with pytest.raises(Exception, match=r"InvalidInput.*outside the bounds [^;]*$"):
        model([[9, 9]])


@pytest.mark.parametrize(
    ("body", "length", "status", "kind"),
    [
        ("{", None, 400, "InvalidInput"),
        ('{"name": "other"}', None, 400, "ModelNotFound"),
        ('{"name": "forward", "input": [[1]]}', None, 400, "InvalidInput"),
        ('{"name": "forward", "input": [[1, NaN]]}', None, 400, "InvalidInput"),
        ("", 2**24 + 1, 413, "InvalidInput"),
    ],
)
def test_a_bad_request_is_refused_in_the_protocols_words(port, body, length, status, kind):
    connection = http.client.HTTPConnection("127.0.0.1", port)
    connection.request("POST", "/Evaluate", body, {"Content-Length": str(length or len(body))})
    with connection.getresponse() as reply:
        assert (reply.status, json.load(reply)["error"]["type"]) == (status, kind)


def study_at(port):
    solver = f'[solver]\nurl = "http://127.0.0.1:{port}"\nconfig = {{ power = 3 }}'
    return write(
        "a.toml", f'outputs = ["sag", "f"]\n{INPUTS}{solver}\n[options]\nstrategy = "auto"'
    )


def test_their_server_is_the_model(folder):
    with started("-c", SERVER, command=[sys.executable]) as process:
        quasigrid("run", study_at(int(process.stdout.readline())))
    np.testing.assert_allclose(list(qg.load("a.npz")([2.5, 2]).values()), [20, 2.5], 1e-9)


def test_a_server_that_is_down_or_a_port_that_is_taken(folder):
    qg.fit(sum, [(0, 1)]).save("a.npz")
    with socket.socket() as own:
        own.bind(("127.0.0.1", 0))
        assert "no answer" in quasigrid("run", study_at(port := own.getsockname()[1]), code=3).err
        own.listen()
        assert "cannot listen" in quasigrid("serve", "a.npz", "--port", port, code=3).err


def test_requests_may_come_in_chunks_and_a_config_is_said_to_be_ignored(folder):
    qg.fit(sum, [(0, 1)]).save("a.npz")
    parts = [b'{"name": "forward", "inp', b'ut": [[0.25]], "config": {"level": 2}}']
    with started("serve", "a.npz", "--port", 0) as process:
        port = int(process.stdout.readline().rpartition(":")[2])
        connection = http.client.HTTPConnection("127.0.0.1", port)
        for _ in range(2):
            connection.request("POST", "/Evaluate", iter(parts))
            assert json.load(connection.getresponse())["output"] == [[pytest.approx(0.25)]]
        for body, status in (b"-1\r\n", 400), (b"1\r\n{}\r\n", 400), (b"1000001\r\n", 413):
            connection.request("POST", "/Evaluate", body, {"Transfer-Encoding": "chunked"})
            with connection.getresponse() as reply:
                assert reply.status == status
        process.kill()
        assert process.stderr.read().count("{'level': 2}, which a surrogate ignores") == 1
