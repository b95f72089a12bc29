"""`quasigrid serve`: a surrogate behind version 1.0 of the UM-Bridge protocol."""

from __future__ import annotations

import json
import re
import socket
import socketserver
import sys
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from pathlib import Path
from typing import Any

import numpy as np

import quasigrid as qg

from .._for_command import for_command
from . import limits
from .evaluating import by_name, sample_outputs
from .messages import Unavailable, listed, say
from .results import Floats

#: The most bytes of a line between chunks.
_LINE = 1024


class _Refusal(Exception):
    def __init__(self, kind: str, message: str, status: int = HTTPStatus.BAD_REQUEST) -> None:
        self.status, self.reply = status, {"error": {"type": kind, "message": message}}


class Service:
    """The replies. A complex entry is sent as its real and its imaginary part."""

    def __init__(self, surrogate: qg.Surrogate, name: str) -> None:
        self._surrogate, self._name, self._d = surrogate, name, len(surrogate.names)
        self._has_seen_config = False
        self._sizes = [
            int(np.prod(values.shape[1:])) * (1 + np.iscomplexobj(values))
            for values in sample_outputs(surrogate).values()
        ]

    def info(self) -> dict[str, Any]:
        return {"protocolVersion": 1.0, "models": [self._name]}

    def reply(self, route: str, request: object) -> dict[str, Any]:
        calls = {
            "Evaluate": self._evaluate,
            "Gradient": self._gradient,
            "ApplyJacobian": self._apply_jacobian,
            "ApplyHessian": self._apply_hessian,
        }
        facts: dict[str, dict[str, Any]] = {
            "InputSizes": {"inputSizes": [self._d]},
            "OutputSizes": {"outputSizes": self._sizes},
            "ModelInfo": {"support": dict.fromkeys(calls, True)},
        }
        if route not in calls and route not in facts:
            raise _Refusal("UnsupportedFeature", f"there is no {route:.60}", HTTPStatus.NOT_FOUND)
        if not isinstance(request, dict):
            raise _Refusal("InvalidInput", "the request must be a JSON object")
        if request.get("name") != self._name:
            raise _Refusal("ModelNotFound", f"the only model is {self._name!r}")
        if (config := request.get("config")) not in (None, {}, []) and not self._has_seen_config:
            self._has_seen_config = True
            say(f"warning: a client sends the config {config!r:.100}, which a surrogate ignores")
        if route in facts:
            return facts[route]
        try:
            if not isinstance(given := request.get("input"), list) or len(given) != 1:
                raise ValueError("input must be a list that holds one vector")
            for key in request.keys() & {"inWrt", "inWrt1", "inWrt2"}:
                _index(request, key, 1)
            self._require_inside(x := _vector("input", given[0], self._d)[None])
            return {"output": calls[route](x, request)}
        except (ValueError, OverflowError) as error:
            raise _Refusal("InvalidInput", for_command(error)) from None

    def _require_inside(self, x: Floats) -> None:
        """The library's refusal would advise `outside`, which a client cannot set."""
        low, high = self._surrogate.bounds.T
        for k in np.flatnonzero((x[0] < low) | (x[0] > high))[:1]:
            try:
                self._surrogate(x)  # It allows for rounding.
            except ValueError:
                raise ValueError(
                    f"input {self._surrogate.names[k]!r}: {x[0, k]} is outside the bounds "
                    f"[{low[k]}, {high[k]}]"
                ) from None

    def _evaluate(self, x: Floats, request: dict[str, Any]) -> Any:
        return [_real(values, ()).tolist() for values in by_name(self._surrogate(x)).values()]

    def _gradient(self, x: Floats, request: dict[str, Any]) -> Any:
        jacobian = self._chosen(self._surrogate.gradient(x), request, 1)
        return (_vector("sens", request.get("sens"), len(jacobian)) @ jacobian).tolist()

    def _apply_jacobian(self, x: Floats, request: dict[str, Any]) -> Any:
        jacobian = self._chosen(self._surrogate.gradient(x), request, 1)
        return (jacobian @ _vector("vec", request.get("vec"), self._d)).tolist()

    def _apply_hessian(self, x: Floats, request: dict[str, Any]) -> Any:
        hessians = self._chosen(self._surrogate.hessian(x), request, 2)
        products = hessians @ _vector("vec", request.get("vec"), self._d)
        return (_vector("sens", request.get("sens"), len(hessians)) @ products).tolist()

    def _chosen(self, derivatives: Any, request: dict[str, Any], order: int) -> Floats:
        chosen = list(by_name(derivatives).values())[_index(request, "outWrt", len(self._sizes))]
        return _real(chosen, (self._d,) * order)


def _real(values: Any, trailing: tuple[int, ...]) -> Floats:
    rows = np.reshape(values, (-1, *trailing))
    if np.iscomplexobj(rows):
        rows = np.stack([rows.real, rows.imag], axis=1).reshape(-1, *trailing)
    return rows


def _index(request: dict[str, Any], key: str, count: int) -> int:
    if type(index := request.get(key)) is not int or not 0 <= index < count:
        raise ValueError(f"{key} must be from 0 to {count - 1}, not {index!r:.60}")
    return index


def _vector(what: str, given: object, size: int) -> Floats:
    if not isinstance(given, list) or len(given) != size or {*map(type, given)} - {int, float}:
        raise ValueError(f"{what} must be a vector of {size} numbers, not {given!r:.60}")
    if not np.isfinite(vector := np.array(given, np.float64)).all():
        raise ValueError(f"{what} holds NaN or infinity")
    return vector


def _within_limit(size: int) -> int:
    if size > limits.MESSAGE:
        words = f"the request is larger than the limit of {limits.MESSAGE // limits.MB} MB"
        raise _Refusal("InvalidInput", words, HTTPStatus.REQUEST_ENTITY_TOO_LARGE)
    return size


class _Handler(BaseHTTPRequestHandler):
    server: _Server
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True
    #: Seconds for which a silent client keeps its thread.
    timeout = 60

    def do_GET(self) -> None:
        if self.path.strip("/") == "Info":
            self._send(HTTPStatus.OK, self.server.service.info())
        else:
            self._refuse(
                _Refusal("UnsupportedFeature", "only /Info takes GET", HTTPStatus.NOT_FOUND)
            )

    def do_POST(self) -> None:
        try:
            with np.errstate(all="ignore"):
                reply = self.server.service.reply(self.path.strip("/"), self._request())
            try:
                self._send(HTTPStatus.OK, reply)
            except ValueError:
                raise _Refusal("InvalidOutput", "the result is not finite", 500) from None
        except _Refusal as refusal:
            self._refuse(refusal)

    def log_message(self, format: str, *args: Any) -> None:
        """A sampler makes millions of requests."""

    def _request(self) -> object:
        length = self.headers.get("Content-Length", "")
        if self.headers.get("Transfer-Encoding", "").strip().lower() == "chunked":
            body = self._chunks()
        elif length.isascii() and length.isdecimal():
            body = self.rfile.read(_within_limit(int(length[:19])))
        else:
            raise _Refusal("InvalidInput", "Content-Length is needed", HTTPStatus.LENGTH_REQUIRED)
        try:
            return json.loads(body)
        except (ValueError, RecursionError) as error:
            raise _Refusal("InvalidInput", f"the request is not JSON: {error}") from None

    def _chunks(self) -> bytes:
        """Each is a line with its size, its bytes and a line end. The last is empty."""
        body = bytearray()
        while found := re.fullmatch(rb"([0-9a-fA-F]+) *(;.*)?\r\n", self.rfile.readline(_LINE)):
            if (size := int(found[1], 16)) == 0:
                while self.rfile.readline(_LINE).strip():  # Trailing headers.
                    pass
                return bytes(body)
            _within_limit(len(body) + size)
            body += self.rfile.read(size)
            if self.rfile.read(2) != b"\r\n":
                break
        raise _Refusal(
            "InvalidInput", "a chunk of the request does not have the size that it states"
        )

    def _refuse(self, refusal: _Refusal) -> None:
        self.close_connection = True  # Its body may be unread.
        self._send(refusal.status, refusal.reply)

    def _send(self, status: int, reply: object) -> None:
        body = json.dumps(reply, allow_nan=False).encode()
        self.send_response(status)
        self.send_header("Content-Type", "application/json")
        self.send_header("Content-Length", str(len(body)))
        if self.close_connection:
            self.send_header("Connection", "close")
        self.end_headers()
        self.wfile.write(body)


class _Server(socketserver.ThreadingTCPServer):
    allow_reuse_address = sys.platform != "win32"
    daemon_threads = True
    request_queue_size = 128

    def __init__(self, host: str, port: int, service: Service) -> None:
        self.service = service
        self.address_family = socket.AF_INET6 if ":" in host else socket.AF_INET
        super().__init__((host, port), _Handler)

    def handle_error(self, request: Any, client_address: Any) -> None:
        if not isinstance(sys.exception(), OSError):  # A client may hang up at any time.
            super().handle_error(request, client_address)


def serve(surrogate: Path, host: str, port: int, name: str) -> None:
    loaded = qg.load(surrogate)
    if not host or port > 65535:
        raise ValueError("--host cannot be empty, and --port is at most 65535")
    try:
        server = _Server(host, port, Service(loaded, name))
    except OSError as error:
        raise Unavailable(f"cannot listen on {host}, port {port}: {error.strerror}") from None
    with server:
        url = f"http://{f'[{host}]' if ':' in host else host}:{server.server_address[1]}"
        print(f"Serving {surrogate} as {name!r} at {url}", flush=True)
        say(f"inputs: {listed(loaded.names)}; outputs: {listed(sample_outputs(loaded))}")
        say("A request's config is ignored.")
        server.serve_forever()
