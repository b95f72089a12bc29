"""`quasigrid run`."""

from __future__ import annotations

import contextlib
import sys
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

import quasigrid as qg

from .._for_command import for_command, parse_inputs, with_source
from .changes import notice_changes
from .messages import OddResults, RunFailed, Unavailable, counted, listed, require_known, say
from .service import Outage, Service
from .solver.keeping import KeepingSolver
from .solver.solver import FAILURE
from .study_file import StudyFile
from .summary import require_tolerance, save

_SOLVER_KEYS = ("command", "templates", "files", "stdin", "env", "timeout", "fail_if", "keep")
_SERVER_KEYS = ("url", "model", "config", "timeout", "patience")
_MOST_NAMED = 20


def run(study: Path, strict: bool) -> None:
    file = StudyFile(study)
    options = dict(file.options)
    # The solver keeps the time itself, so that it can name the folder of a run that overstays.
    settings = {"timeout": options.pop("timeout", None)} | file.solver
    with file.section("solver"):
        require_known(settings, sorted({*_SOLVER_KEYS, *_SERVER_KEYS}))
        if ("command" in settings) == ("url" in settings):
            raise ValueError(
                "give either a command or the url of a UM-Bridge server. To run the model "
                "yourself, use ask and tell"
            )
        if "url" in settings:
            from .remote import Remote

            require_known(settings, _SERVER_KEYS, "key for a url")
            if file.has_cluster:
                raise ValueError("a url cannot go with [cluster]: set workers in [options]")
            model: Any = Remote(
                file.names, list(file.outputs), options.get("workers", 1), **settings
            )
        else:
            require_known(settings, _SOLVER_KEYS, "key for a command")
            model, options["keywords"] = _solver(file, settings), True
    if options.get("progress") is not False and not sys.stderr.isatty():
        options["callback"] = lambda step: _show(step, file)
    is_solver = isinstance(model, KeepingSolver)
    settle, sources = (model.settle, model._files()) if is_solver else (lambda _: None, {})
    with contextlib.ExitStack() as stack:
        if file.has_cluster:
            from .cluster import Cluster

            with file.section("cluster"):
                model = Cluster(model, file, options.get("workers"))
        if isinstance(model, Service):
            options |= {"executor": stack.enter_context(model).executor, "workers": model.workers}
        # In a worker, the solver is ended even if this process is killed.
        options.setdefault("workers", 1)
        notice_changes(file, sources)
        stack.enter_context(_naming_failures(file))
        surrogate = _drive(file, model, options, settle)
    save(with_source(surrogate, file.source), file.result)
    if surrogate.report.status == "budget":
        print(f"To refine it, raise budget in {study} and run the same command again.")
    if strict:
        require_tolerance(surrogate)


def _solver(file: StudyFile, settings: dict[str, Any]) -> KeepingSolver:
    if not file.outputs:
        raise ValueError("there is no [outputs] table to say where the results stand")
    solver = KeepingSolver(
        outputs=file.outputs, directory=file.directory, runs=file.runs.absolute(), **settings
    )
    varying = {field.name for field in file.fields if not field.is_constant}
    if unused := [name for name in solver.unused(file.names) if name in varying]:
        words = f"no template or argument holds {{{{{unused[0]}}}}}"
        if len(unused) == len(varying):
            raise ValueError(f"{words} or any other input, so all runs would be the same")
        say(f"warning: {words}, so the solver never sees {listed(unused)}")
    qg.Solver._before_runs(solver, parse_inputs(file.inputs).spanning_values())
    return solver


def _drive(
    file: StudyFile, model: Any, options: dict[str, Any], settle: Callable[[Any], None]
) -> qg.Surrogate:
    kept = f"Every finished run is kept in {file.checkpoint}. The same command goes on from there."
    try:
        # The summary at the end says the same.
        with warnings.catch_warnings(action="ignore", category=qg.ConvergenceWarning):
            surrogate = file.run(model, options)
    except qg.ModelError as error:
        if len((results := error.study.results)[0]):
            settle(results[1])
        advice = "Mend the cause and run again"
        if options.get("on_failure") != "fill" and not isinstance(error, ValueError):
            advice += ', or set on_failure = "fill" in [options] to go on without such points'
        raise (OddResults if error.study.set_aside else RunFailed)(
            f"{for_command(error)}\nEvery finished run is kept in {file.checkpoint}. {advice}."
        ) from None
    except Outage as error:
        raise Unavailable(f"{error}\n{kept}") from None
    except (KeyboardInterrupt, SystemExit):
        say(kept)
        raise
    except (TypeError, ValueError) as error:
        raise file.mistake(error) from None
    settle(surrogate.values)
    return surrogate


def _show(step: qg.Step, file: StudyFile) -> None:
    """Progress for a log, where a bar would not do."""
    errors, spreads = (
        np.concatenate([np.ravel(part) for part in by_name.values()])
        for by_name in (step.error_estimate, step.spread)
    )
    relative = np.max(errors / np.where(spreads > 0, spreads, 1))
    # A budget counts the cost of coarse runs, not their number.
    has_levels = any(isinstance(entry, qg.Fidelity) for entry in file.inputs.values())
    limit = "" if has_levels else f" of at most {file.budget}"
    error = "" if file.goal else f", relative error {relative:.1e}"
    say(f"{step.n_evals}{limit} runs{error}")


@contextlib.contextmanager
def _naming_failures(file: StudyFile) -> Iterator[None]:
    """Name the folder of each run that fails meanwhile, also if it was retried or filled in."""
    earlier = set(file.runs.glob(f"*/{FAILURE}"))
    try:
        yield
    finally:
        failed = sorted(set(file.runs.glob(f"*/{FAILURE}")) - earlier)
        for path in failed[:_MOST_NAMED]:
            reason = path.read_text("utf-8").partition("\n")[0]
            say(f"failed run, kept in {path.parent}: {reason}")
        if rest := failed[_MOST_NAMED:]:
            say(f"{counted(len(rest), 'more failed run')}, kept in {file.runs}")
