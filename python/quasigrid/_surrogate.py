"""The result of a fit."""

from __future__ import annotations

import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NoReturn

import numpy as np

from . import _core
from ._approximation.failures import outcomes
from ._approximation.fitted import Fitted
from ._approximation.sampling import check_size, checked_seed
from ._approximation.selection import select
from ._approximation.validation import Validation, compare
from ._base.arguments import (
    real_number,
    whole_number,
)
from ._base.errors import AccuracyWarning, warn
from ._base.stored import Arrays, Header
from ._calibration import Calibration
from ._campaign.validating import fresh_runs
from ._files import surrogate_file
from ._findings import DRAWS, Findings
from ._methods import advice
from ._problem.changes import changed, require_known
from ._problem.data import Data, failed_points, parse_data
from ._problem.gradients import by_input
from ._problem.inputs import Inputs
from ._problem.measurements import checked_measurements
from ._problem.options import FIT_DEFAULTS as _DEFAULT
from ._problem.options import options_among
from ._problem.points import as_points
from ._problem.results import by_known_names
from ._runners.model import Calling, Model

if TYPE_CHECKING:
    from numpy.typing import DTypeLike

_FLOATS: dict[object, _core.Float] = {
    np.dtype(np.float64): _core.Float.Double,
    np.dtype(np.float32): _core.Float.Single,
}
#: Each draw holds all of the posterior's terms.
_MOST_DRAWS = 2**14


class Surrogate(Findings):
    """A polynomial that stands in for a model. Call it like a function of ``(..., d)`` points.

    It comes from `learn`, `regress`, `fit`, `Study.surrogate`, `Grid.interpolate` or `load`. It is
    immutable, thread-safe and picklable, and holds no reference to the model. Below, ``d`` counts
    the inputs, ``N`` the nodes, and ``out`` is the shape of one output of the model. If the model
    returns a dict, so does whatever has that shape, and ``s[name]`` is a surrogate of one output.
    """

    # Or else `__getitem__` would make it look like a sequence.
    __iter__ = None

    def __new__(cls, fitted: Fitted) -> Surrogate:
        function, other = fitted.estimate.approximation, fitted.stated_inputs
        self = super().__new__(cls, function if other is None else function.under(other))
        self.__dict__["_fitted"] = fitted
        return self

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError(f"cannot set {name!r}: a Surrogate is immutable")

    def __delattr__(self, name: str) -> NoReturn:
        raise AttributeError(f"cannot delete {name!r}: a Surrogate is immutable")

    def __reduce__(self) -> tuple[object, ...]:
        return unpickle, surrogate_file.pack(self._fitted)

    def __getitem__(self, name: str) -> Surrogate:
        # Kept, so that ``s[name](x)`` in a loop costs no more than a call.
        parts: dict[str, Surrogate] = self.__dict__.setdefault("_parts", {})
        if not isinstance(name, str) or name not in parts:
            return parts.setdefault(name, Surrogate(select(self._fitted, name)))
        return parts[name]

    def validate(
        self,
        model: Model | None = None,
        n: int = 100,
        *,
        data: Any = None,
        vectorized: bool | None = None,
        keywords: bool | None = None,
        workers: int | None = None,
        executor: Any = None,
        timeout: float | None = None,
        retries: int = _DEFAULT["retries"],
        on_failure: str = _DEFAULT["on_failure"],
        progress: bool | None = False,
        seed: int | None = 0,
    ) -> Validation:
        """Compare the surrogate with the model on fresh points, or with runs that exist.

        The points follow the inputs' distribution. Like the tolerance, they keep an input that
        is not uniform between its 0.01% and 99.99% quantiles.

        Parameters
        ----------
        model : callable, optional
            The model, as for `fit`. If it fails, the exception's ``results`` holds the points and
            values of the finished runs.
        n : int
            The number of model runs.
        data : (points, values) or Surrogate, optional
            Runs to use in place of the model, as for `learn`.
        vectorized, keywords : bool, optional
            How the model is called. By default, as it was for this surrogate.
        workers, executor, timeout, retries, on_failure, progress
            As for `fit`. With ``on_failure="fill"``, a failed point is left out.
        seed : int or None
            As in `sample`.

        Returns
        -------
        Validation
            The pair ``(max_error, rms_error)``, each a float or an array of shape ``out``. It also
            holds the runs.
        """
        options = options_among(locals())
        calling = Calling.of(self._fitted.options, self._fitted.vectorized)
        if data is not None:
            if model is not None:
                raise TypeError("validate takes a model or data, not both")
            runs = existing_runs(data, self._approximation.inputs, calling.allows_complex, self)
            own = {point.tobytes() for point in self.nodes}
            notes = list(runs.notes)
            if seen := sum(point.tobytes() in own for point in runs.points):
                notes.append(
                    f"The surrogate was built on {seen} of these {len(runs.points)} points, so its "
                    "error elsewhere may be far larger."
                )
            if notes:
                warn(" ".join(notes), AccuracyWarning)
            return compare(self, [(runs.points, runs.results)])
        if not callable(model):
            raise TypeError(f"model must be callable, or else data given, not {model!r:.60}")
        check_size("points", n := whole_number("n", n, least=1))
        calling = calling._replace(
            vectorized=calling.vectorized if vectorized is None else bool(vectorized),
            keywords=calling.keywords if keywords is None else bool(keywords),
        )
        return compare(self, fresh_runs(model, calling, self._approximation, n, seed, options))

    def refine(self, model: Model, **options: Any) -> Surrogate:
        """Go on fitting, and reuse every run so far.

        Parameters
        ----------
        model : callable
            The same model.
        **options
            As for `learn` or `fit`; ``budget`` counts the earlier runs too, apart from ``data``.
            The budget, the tolerances and the other options that steer the fit default to the
            earlier ones, as do ``vectorized``, ``keywords`` and ``dtype``. The rule and the initial
            space cannot change. With ``on_failure="raise"``, points that failed are run again.

        Returns
        -------
        Surrogate
            A new one.
        """
        # From a higher layer.
        from ._study import go_on

        fitted = self._with_runs("go on from")
        refined = go_on(model, fitted.record.copy(), fitted.options, fitted.vectorized, options)
        return self._keeping_inputs(refined._fitted)

    def with_inputs(self, changes: Mapping[Any, Any], correlation: Any = None) -> Surrogate:
        """The same function under other distributions of its inputs. It costs no run.

        Parameters
        ----------
        changes : dict
            By an input's name or position: a range, a distribution, or a number or label that fixes
            it. A choice takes some of its members, with other weights. Each input keeps its column.
        correlation : array_like or dict, optional
            As for `fit`. It replaces the whole correlation, and ``{}`` gives none. By default that
            stays, except with an input that is fixed: the others are not conditioned on its value.

        Returns
        -------
        Surrogate
            Its statistics, probabilities, extremes and plots are those of the new inputs. `refine`
            and `compress` work for the inputs that it was built for, and keep the new ones.

        Raises
        ------
        ValueError
            For a value, or over a quarter of a distribution, beyond the bounds that it was built
            for; or for a member that a choice did not have.

        Warns
        -----
        AccuracyWarning
            If the new inputs reach where no run has been.

        Examples
        --------
        >>> import quasigrid as qg
        >>> s = qg.fit(lambda x: x[0] * x[1], {"a": (0, 4), "b": (0, 4)})
        >>> narrow = s.with_inputs({"a": qg.Normal(2, 0.1), "b": 3})
        >>> round(narrow.mean(), 10), round(narrow.std(), 10)
        (6.0, 0.3)
        """
        inputs = changed(self._approximation.inputs, changes, correlation)
        original = self._fitted.record.inputs
        require_known(original, inputs)
        other = Surrogate(
            self._fitted._replace(other_inputs=None if inputs == original.finest else inputs)
        )
        if other._gaps is not None:
            warn(other._gaps.warning, AccuracyWarning)
        return other

    def calibrate(self, observed: Any, noise: Any, *, seed: int | None = 0) -> Calibration:
        """The posterior of the inputs given measurements, with their distributions as priors.

        It costs no run, and counts the surrogate's error. For other priors, use `with_inputs`.

        Parameters
        ----------
        observed, noise
            As for `quasigrid.calibrate`.
        seed : int or None
            None takes a fresh one.

        Returns
        -------
        Calibration

        Warns
        -----
        AccuracyWarning
            If the surrogate's error may move the posterior, or the model cannot match the data.
        """
        measured = checked_measurements(observed, noise)
        return Calibration(self, measured, checked_seed(seed), is_own=False)

    def draws(self, n: int = DRAWS, seed: int | None = 0) -> list[Surrogate]:
        """Surrogates drawn from the posterior, for one from `learn` or `regress`.

        Each is a function that the model might be, given the runs. So the spread of any answer over
        them is its standard error. They hold no runs, and their own intervals and warnings take
        them for the model.

        Parameters
        ----------
        n : int
            How many. A multiple of 32 is best: each such group is balanced, so that its spread at
            a point has little sampling error.
        seed : int or None
            None takes a fresh one. With one seed, a longer list starts with the shorter one.

        Returns
        -------
        list of Surrogate

        Raises
        ------
        ValueError
            Without a posterior: for a surrogate on a grid, or one that holds no runs.

        Examples
        --------
        >>> import numpy as np
        >>> import quasigrid as qg
        >>> s = qg.learn(lambda x: np.exp(x.prod()), [(0, 1)] * 3, budget=30, rtol=1e-2)
        >>> bool(np.std([draw.mean() for draw in s.draws()]) < 0.01)
        True
        """
        if (n := whole_number("n", n, least=0)) > _MOST_DRAWS:
            raise ValueError(f"n is too large: {n}, where the limit is {_MOST_DRAWS}")
        functions, fitted = self._drawn(n, checked_seed(seed)), self._fitted
        accuracy, verdict = fitted.estimate.accuracy(), advice.of_draw(fitted.verdict)
        # The model and a draw lie independently around the surrogate.
        accuracy = accuracy._replace(error=np.sqrt(2) * accuracy.error)
        rest = accuracy, verdict, fitted.options, fitted.vectorized, self.report.is_checked
        draws = (Fitted.without_runs(function, *rest) for function in functions)
        return [
            self._keeping_inputs(own._replace(failures=self._failures, is_draw=True))
            for own in draws
        ]

    def _keeping_inputs(self, fitted: Fitted) -> Surrogate:
        """A surrogate that is made from this one, under the same inputs."""
        return Surrogate(fitted._replace(other_inputs=self._fitted.other_inputs))

    def compress(self, rtol: float, dtype: DTypeLike | None = None) -> Surrogate:
        """A smaller and faster surrogate that stays within ``rtol`` times each output's spread.

        It drops terms, and makes many outputs from a few modes. It holds no runs, so it cannot be
        refined.

        Parameters
        ----------
        rtol : float
            The largest difference from this surrogate, as estimated on thousands of points.
        dtype : numpy.float32 or numpy.float64, optional
            What to compute in. Results are float64 in both.

        Returns
        -------
        Surrogate

        Raises
        ------
        ValueError
            If float32 cannot keep the tolerance.

        Examples
        --------
        >>> import numpy as np
        >>> import quasigrid as qg
        >>> s = qg.fit(lambda x: np.exp(x.prod()), [(0, 1)] * 3, rtol=1e-10)
        >>> small = s.compress(1e-4, dtype=np.float32)
        >>> len(small.degrees) < len(s.degrees) / 3, round(small([1, 1, 1]), 3)
        (True, 2.718)
        """
        if (float_type := _FLOATS.get(np.dtype(dtype))) is None:
            raise ValueError(f"dtype must be float32 or float64, not {dtype!r:.60}")
        approximation, added = self._fitted.estimate.approximation.compressed(
            real_number("rtol", rtol), float_type
        )
        fitted, accuracy = self._fitted, self._fitted.estimate.accuracy()
        accuracy = accuracy._replace(error=accuracy.error + added)
        verdict = advice.of_compressed(fitted.verdict, rtol)
        return self._keeping_inputs(
            Fitted.without_runs(
                approximation,
                accuracy,
                verdict,
                fitted.options,
                fitted.vectorized,
                self.report.is_checked,
            )._replace(failures=self._failures)
        )

    def export(self, path: str | os.PathLike[str], outside: str = "nan") -> str:
        """Write the surrogate and its gradient as source code that does not need this library.

        Parameters
        ----------
        path : str or Path
            The suffix chooses the language: ``.c`` (C99), ``.f90`` (Fortran), ``.m`` (MATLAB or
            Octave) or ``.py`` (numpy, JAX or PyTorch). A comment at the top says how to call it.
        outside : {"nan", "extrapolate"}
            What the code gives for a point outside the bounds.

        Returns
        -------
        str
            The function's name: the file's, unless the language does not allow that.

        Raises
        ------
        FileExistsError
            If the file exists, and is neither empty nor an earlier export.
        """
        # Most programs never need the templates.
        from ._files.export import export

        estimate = self._fitted.estimate._replace(approximation=self._approximation)
        return export(self._fitted._replace(estimate=estimate), os.fsdecode(path), outside)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the surrogate, with all that `refine` needs, to one file that `load` reads.

        Parameters
        ----------
        path : str or Path
            Used exactly as given. An existing file is replaced only once the new one is complete.
        """
        surrogate_file.write(self._fitted, os.fsdecode(path))


def existing_runs(
    data: Any, inputs: Inputs, allows_complex: bool, to_test: Surrogate | None = None
) -> Data:
    """The argument ``data``: points and values, those and gradients, or a surrogate."""
    name = None if to_test is None else to_test._fitted.options.output_name
    if isinstance(data, Surrogate):
        data = data[name] if name in data.output_names else data
        points, results = data._with_runs("serve as data").record.results()
        if results.outputs.is_complex and not allows_complex:
            raise TypeError("the data have complex outputs, which need dtype=complex")
        earlier = data._fitted.record.inputs
        ended, has_failed = outcomes(data._fitted.record, data._fitted.options)
        failed = ended[has_failed]
        # A label's position may have changed, also where the inputs have no names of their own.
        if (inputs.named and earlier.named) or (earlier.has_labels and data.names == inputs.names):
            if others := {data.names[k] for k in earlier.varying} - set(inputs.names):
                raise ValueError(f"the data also vary {min(others)!r}, which is not an input")
            runs = parse_data(
                earlier.by_name(points),
                by_input(results, earlier.names, inputs.names),
                inputs,
                True,
            )
            failed = as_points(earlier.by_name(failed), inputs, "points") if len(failed) else failed
        else:
            runs = parse_data(points, results, inputs, True, is_matched=True)
        return runs._replace(failed=failed_points(failed, inputs)) if len(failed) else runs
    if not (isinstance(data, tuple | list) and len(data) in (2, 3)) or isinstance(data, Validation):
        raise TypeError(f"data must be (points, values) or a Surrogate, not {data!r:.60}")
    values = by_known_names(data[1], None if to_test is None else to_test._approximation.outputs)
    if name is not None and isinstance(values, Mapping):
        values = values.get(name, values)
    return parse_data(data[0], values, inputs, allows_complex, gradients=(*data, None)[2])


def unpickle(header: Header, arrays: Arrays) -> Surrogate:
    return Surrogate(surrogate_file.unpack(header, arrays))
