"""Fast, accurate polynomial surrogates of expensive simulations.

Start with `learn`, which returns a `Surrogate`.
"""

from . import _released, plot
from ._answers.derived import Derived
from ._answers.extremes import Extreme
from ._answers.probability import Probability
from ._approximation.decay import Decay
from ._approximation.shapley import ShapleyEffects
from ._approximation.sobol import SobolIndices
from ._approximation.validation import Validation
from ._base.errors import AccuracyWarning, ConvergenceWarning, FormatError, ModelError
from ._base.runtime import build_info, get_num_threads, set_num_threads
from ._calibration import Calibration
from ._cli.solver.solver import Solver
from ._fit import fit
from ._goals import calibrate, optimize
from ._grid import Grid
from ._learn import learn, regress
from ._optimum import Optimum
from ._problem.choice import Choice
from ._problem.distributions import Empirical, LogNormal, LogUniform, Normal
from ._problem.fidelity import Fidelity
from ._problem.rules import RULES, Rule
from ._problem.spaces import Curved, HyperbolicCross, Smolyak, TensorProduct, TotalDegree
from ._record.report import Break, Failure, Report, Step
from ._storage import load
from ._study import Study
from ._surrogate import Surrogate

__all__ = [
    "RULES",
    "AccuracyWarning",
    "Break",
    "Calibration",
    "Choice",
    "ConvergenceWarning",
    "Curved",
    "Decay",
    "Derived",
    "Empirical",
    "Extreme",
    "Failure",
    "Fidelity",
    "FormatError",
    "Grid",
    "HyperbolicCross",
    "LogNormal",
    "LogUniform",
    "ModelError",
    "Normal",
    "Optimum",
    "Probability",
    "Report",
    "Rule",
    "ShapleyEffects",
    "Smolyak",
    "SobolIndices",
    "Solver",
    "Step",
    "Study",
    "Surrogate",
    "TensorProduct",
    "TotalDegree",
    "Validation",
    "build_info",
    "calibrate",
    "fit",
    "get_num_threads",
    "learn",
    "load",
    "optimize",
    "plot",
    "regress",
    "set_num_threads",
]

_released.install()
