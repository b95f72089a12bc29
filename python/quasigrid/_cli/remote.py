"""A UM-Bridge server as the model."""

from __future__ import annotations

import contextlib
import http.client
import json
import urllib.parse
from typing import Any

import numpy as np

from . import limits
from .messages import RunFailed, Unavailable, counted, listed, require_known
from .results import Floats

#: Seconds for a question that runs no model.
_PATIENCE = 30.0


class Remote:
    """Takes a point, whose entries fill the server's input vectors in order."""

    def __init__(
        self,
        inputs: list[str],
        outputs: list[str],
        *,
        url: object,
        model: object = None,
        config: object = None,
        timeout: object = None,
    ) -> None:
        self._url = urllib.parse.urlsplit(str(url))
        if self._url.scheme not in ("http", "https") or not self._url.hostname:
            raise ValueError(f"url must be like 'http://127.0.0.1:4242', not {url!r:.60}")
        self._address = self._url.hostname, self._url.port
        if not isinstance(config, dict | None):
            raise TypeError(f"config must be a table, not {config!r:.60}")
        if not (timeout is None or (isinstance(timeout, int | float) and 0 < timeout < 1e9)):
            raise ValueError(f"timeout must be a positive number of seconds, not {timeout!r:.60}")
        self._timeout = timeout
        try:
            offered = [str(name) for name in self._ask("Info", "models")]
            if model is None and len(offered) != 1:
                raise ValueError(f"say which model: the server has {listed(offered)}")
            require_known([name := offered[0] if model is None else str(model)], offered, "model")
            self._request = {"name": name, "config": config or {}}
            self._input_sizes = self._sizes("InputSizes", "inputSizes")
            self._output_sizes = self._sizes("OutputSizes", "outputSizes")
        except RunFailed as error:
            raise Unavailable(str(error)) from None
        if sum(self._input_sizes) != len(inputs):
            raise ValueError(
                f"the server takes vectors of sizes {self._input_sizes}, but the study has "
                f"{counted(len(inputs), 'input')}"
            )
        self._parts = _parts(outputs, self._output_sizes)

    def __call__(self, point: Floats) -> dict[str, Any]:
        vectors = [part.tolist() for part in np.split(point, np.cumsum(self._input_sizes)[:-1])]
        reply = self._ask("Evaluate", "output", self._request | {"input": vectors}, self._timeout)
        if [isinstance(part, list) and len(part) for part in reply] != self._output_sizes:
            raise RunFailed(
                f"the server promised sizes {self._output_sizes}, but sent {reply!r:.100}"
            )
        flat = np.array([entry for part in reply for entry in part], np.float64)
        return {name: flat[at] for name, at in self._parts.items()}

    def _sizes(self, route: str, key: str) -> list[int]:
        sizes = self._ask(route, key, self._request)
        if not sizes or not all(
            type(size) is int and 0 <= size <= limits.MESSAGE for size in sizes
        ):
            raise RunFailed(f"the server's {key} are {sizes!r:.100}")
        return sizes

    def _ask(
        self, route: str, key: str, request: object = None, timeout: float | None = _PATIENCE
    ) -> list[Any]:
        """The list under `key` in the reply. No proxy or redirection leads anywhere else."""
        kind = (
            http.client.HTTPSConnection
            if self._url.scheme == "https"
            else http.client.HTTPConnection
        )
        body, server = request and json.dumps(request), f"the server at {self._url.geturl()}"
        try:
            with contextlib.closing(kind(*self._address, timeout=timeout)) as connection:
                path = f"{self._url.path.rstrip('/')}/{route}"
                headers = {"Content-Type": "application/json"}
                connection.request("POST" if body else "GET", path, body or None, headers)  # type: ignore[arg-type]
                response = connection.getresponse()
                limits.require_within(response.length or 0, limits.MESSAGE, "its reply")
                data = response.read(limits.MESSAGE + 1)
                limits.require_within(len(data), limits.MESSAGE, "its reply")
        except (OSError, http.client.HTTPException, ValueError) as error:
            raise RunFailed(f"no answer from {server}: {error}") from None
        with contextlib.suppress(ValueError, RecursionError, LookupError, TypeError):
            if response.status == 200 and isinstance(found := json.loads(data)[key], list):
                return found
        said = data[:300].decode(errors="replace")
        raise RunFailed(f"{server} answered /{route} with status {response.status}: {said!r}")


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
