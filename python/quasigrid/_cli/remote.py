"""A UM-Bridge server as the model."""

from __future__ import annotations

import contextlib
import http.client
import json
import socket
import threading
import time
import urllib.parse
from concurrent.futures import Future, wait
from typing import Any

import numpy as np

from . import limits
from .messages import RunFailed, Unavailable, counted, listed, require_known, say
from .remote_queue import Request, ServerQueue
from .results import Floats
from .service import Service, pauses

#: Seconds to connect, and for a question that runs no model.
_PROMPT = 30.0
#: Seconds between looks at the clock, and at most between tries of a server that is away.
_PULSE, _LONGEST_PAUSE = 0.05, 5.0
#: Seconds between requests, so that they arrive in the order that they were sent.
_SPACING = 0.01
#: A point whose request is dropped this often crashes the server. The later half are sent alone.
_MOST_DROPS = 6
#: How many timeouts a request waits behind runs that have passed theirs.
_STUCK = 10
#: Statuses of a gateway that lost its server, and others that say nothing of the point.
_DROPPED, _AWAY = {502, 504}, {401, 403, 404, 408, 429, 503}


class _Away(Exception):
    """The server did not take a request."""


class _Dropped(_Away):
    """It may have taken the request, but did not answer."""


class Remote(Service):
    """Takes a point, whose entries fill the server's input vectors in order."""

    def __init__(
        self,
        inputs: list[str],
        outputs: list[str],
        workers: object,
        *,
        url: object,
        model: object = None,
        config: object = None,
        timeout: object = None,
        patience: object = 60,
    ) -> None:
        super().__init__("workers", workers, patience)
        self._url = urllib.parse.urlsplit(str(url))
        if self._url.scheme not in ("http", "https") or not self._url.hostname:
            raise ValueError(f"url must be like 'http://127.0.0.1:4242', not {url!r:.60}")
        self._address, self._name = (self._url.hostname, self._url.port), f"the server at {url}"
        try:
            json.dumps(config, allow_nan=False)
        except (TypeError, ValueError):
            raise ValueError(
                "config holds a date, nan or inf, which JSON lacks: quote it"
            ) from None
        if not (timeout is None or (isinstance(timeout, int | float) and 0 < timeout < 1e9)):
            raise ValueError(f"timeout must be a positive number of seconds, not {timeout!r:.60}")
        self._timeout, self._queue = timeout, ServerQueue()
        #: Held to send a request, and by one that goes alone until it has ended.
        self._gate = threading.Lock()
        self._said = ""
        try:
            name = self._chosen(model)
            self._request = {"name": name, "config": {} if config is None else config}
            self._input_sizes = self._sizes("InputSizes", "inputSizes")
            self._output_sizes = self._sizes("OutputSizes", "outputSizes")
        except (RunFailed, _Away) as error:
            raise Unavailable(str(error)) from None
        if sum(self._input_sizes) != len(inputs):
            raise ValueError(
                f"the server takes vectors of sizes {self._input_sizes}, but the study has "
                f"{counted(len(inputs), 'input')}"
            )
        self._parts = _parts(outputs, self._output_sizes)

    def __call__(self, point: Floats) -> dict[str, Any]:
        vectors = [part.tolist() for part in np.split(point, np.cumsum(self._input_sizes)[:-1])]
        reply = self._persist(self._request | {"input": vectors}).get("output")
        sizes = isinstance(reply, list) and [isinstance(part, list) and len(part) for part in reply]
        if not reply or sizes != self._output_sizes:
            raise RunFailed(
                f"the server promised sizes {self._output_sizes}, but sent {reply!r:.100}"
            )
        flat = np.array([entry for part in reply for entry in part], np.float64)
        return {name: flat[at] for name, at in self._parts.items()}

    def _chosen(self, model: object) -> str:
        info = self._ask("Info")
        if (version := info.get("protocolVersion", 1)) != 1:
            raise RunFailed(f"{self._name} speaks version {version!r:.60} of the protocol, not 1.0")
        if not isinstance(models := info.get("models"), list):
            raise RunFailed(f"{self._name} lists no models: {info!r:.100}")
        offered = [str(name) for name in models]
        if model is None and len(offered) != 1:
            raise ValueError(f"say which model: the server has {listed(offered)}")
        require_known([name := offered[0] if model is None else str(model)], offered, "model")
        # A server that lacks this route may evaluate all the same.
        with contextlib.suppress(RunFailed, _Away):
            support = self._ask("ModelInfo", {"name": name}).get("support")
            if isinstance(support, dict) and not support.get("Evaluate"):
                raise ValueError(f"the server's model {name!r} does not support Evaluate")
        return name

    def _sizes(self, route: str, key: str) -> list[int]:
        sizes = self._ask(route, self._request).get(key)
        if not (isinstance(sizes, list) and sizes) or not all(
            type(size) is int and 0 <= size <= limits.MESSAGE for size in sizes
        ):
            raise RunFailed(f"the server's {key} are {sizes!r:.100}")
        return sizes

    def _persist(self, request: object) -> dict[str, Any]:
        """Evaluate, and wait for a server that is away."""
        drops, is_up, since, backoff = 0, True, None, pauses(_LONGEST_PAUSE)
        while True:
            try:
                # A proxy drops every request while its server is down, and that is no crash.
                if not is_up:
                    with contextlib.suppress(RunFailed):
                        self._ask("Info")
                    is_up = True
                return self._evaluate(request, is_alone=2 * drops >= _MOST_DROPS)
            except _Away as error:
                if is_up and isinstance(error, _Dropped):
                    if (drops := drops + 1) == _MOST_DROPS:
                        words = f"it was sent {drops} times, also alone, and each time there was"
                        raise RunFailed(f"{words} {error}") from None
                    since = None
                # A server that still answers others is only busy.
                is_up, since = False, max(since or time.monotonic(), self._queue.answered)
                if time.monotonic() - since >= self._patience and not self._queue.is_awaited():
                    self._give_up(f"{error}, for {self._patience:g} s")
                if self._said != str(error):
                    self._said = str(error)
                    say(f"{error}. Trying again for up to {self._patience:g} s.")
            self._sleep(next(backoff))

    def _evaluate(self, request: object, *, is_alone: bool) -> dict[str, Any]:
        reply: Future[dict[str, Any]] = Future()
        with self._gate:
            self._sleep(_SPACING if self._timeout and self._queue.is_awaited() else 0)
            while is_alone and self._queue.is_awaited():
                self._sleep(_PULSE)
            queued = self._queue.add()
            # It outlives a timeout, to see when the server is free again.
            threading.Thread(target=self._send, args=(request, queued, reply), daemon=True).start()
            if is_alone:
                return self._await(queued, reply)
        return self._await(queued, reply)

    def _send(self, request: object, queued: Request, reply: Future[dict[str, Any]]) -> None:
        try:
            answer = self._ask("Evaluate", request, timeout=None)
        except Exception as error:
            self._queue.remove(queued, has_run=False)
            reply.set_exception(error)
        else:
            self._queue.remove(queued, has_run=True)
            reply.set_result(answer)

    def _await(self, queued: Request, reply: Future[dict[str, Any]]) -> dict[str, Any]:
        while not wait([reply], _PULSE).done:
            self._sleep(0)
            if self._timeout and self._is_overdue(queued, self._timeout):
                queued.is_abandoned = True
                raise RunFailed(f"it ran past the timeout of {self._timeout:g} s")
        return reply.result()

    def _is_overdue(self, queued: Request, timeout: float) -> bool:
        now, queue = time.monotonic(), self._queue
        if (begun := queued.begun) is not None:
            return now - begun > timeout
        if (waited := now - queue.moved) < _STUCK * timeout or not queue.is_stuck():
            return False
        if queue.slots == 1 and waited > self._patience:
            self._give_up(
                f"{self._name} is still on a run that passed the timeout, and has answered no "
                f"other for {waited:.0f} s. Restart it"
            )
        # A server that makes several runs at once may have no limit on them.
        return queue.slots > 1

    def _ask(
        self, route: str, request: object = None, timeout: float | None = _PROMPT
    ) -> dict[str, Any]:
        """No proxy or redirection leads anywhere else."""
        kind = (
            http.client.HTTPSConnection
            if self._url.scheme == "https"
            else http.client.HTTPConnection
        )
        body, trouble = None if request is None else json.dumps(request), _Away
        try:
            with contextlib.closing(kind(*self._address, timeout=_PROMPT)) as connection:
                connection.connect()
                trouble = _Dropped
                connection.sock.settimeout(timeout)
                # Or a host that loses its power would be awaited for ever.
                connection.sock.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
                path = f"{self._url.path.rstrip('/')}/{route}"
                headers = {"Content-Type": "application/json"}
                connection.request("POST" if body else "GET", path, body, headers)
                response = connection.getresponse()
                limits.require_within(response.length or 0, limits.MESSAGE, "its reply")
                data = response.read(limits.MESSAGE + 1)
                limits.require_within(len(data), limits.MESSAGE, "its reply")
                if response.length:
                    raise http.client.IncompleteRead(data, response.length)
        except (OSError, http.client.HTTPException) as error:
            raise trouble(f"no answer from {self._name}: {error}") from None
        except ValueError as error:
            raise RunFailed(f"no answer from {self._name}: {error}") from None
        status, fault = response.status, None
        with contextlib.suppress(ValueError, RecursionError, AttributeError):
            if (fault := (found := json.loads(data)).get("error")) is None and status == 200:
                return dict(found)
            fault = fault.get("type")
        said = data[:300].decode(errors="replace")
        words = f"status {status} from {self._name}, for /{route}: {said!r}"
        if status in _AWAY or fault in ("ModelNotFound", "UnsupportedFeature"):
            raise _Away(words)
        raise (_Dropped if status in _DROPPED else RunFailed)(words)


def _parts(names: list[str], sizes: list[int]) -> dict[str, int | slice]:
    """Where each output lies among all entries. The names are of the vectors, or of the entries."""
    names = names or [f"output{k}" if len(sizes) > 1 else "output" for k in range(len(sizes))]
    if len(names) != len(sizes):
        if len(names) != sum(sizes):
            raise ValueError(
                f"the server gives vectors of sizes {sizes}, but [outputs] has {len(names)} names: "
                "name each vector, or each entry"
            )
        sizes = [1] * len(names)
    ends = np.cumsum(sizes).tolist()
    return {
        name: end - 1 if size == 1 else slice(end - size, end)
        for name, size, end in zip(names, sizes, ends, strict=True)
    }
