"""Every remedy that names a part of the Python interface and can reach a user of the command.

Each is worded for Python and then for the command. A remedy that reads the same in both, such as
"Loosen rtol", is plain text where it is given.
"""

from __future__ import annotations

from .messages import Wording


def _only_in_python(text: str) -> Wording:
    return Wording(text, f"In Python: {text}")


# More runs.
GO_ON = Wording("To go on, call refine.", "To go on, use run or ask.")
ADD_RUNS = Wording(
    "To add runs of the model, call refine.", "To add runs of the model, use run or ask."
)
LARGER_BUDGET = Wording("refine with a larger budget", "use run or ask with a larger budget")
MORE_FOR_GOAL = Wording(
    "To go on, call it again with the result's surrogate as data, or with the same checkpoint and "
    "a larger budget.",
    "To go on, use run or ask with a larger budget.",
)
NO_TOLERANCE = Wording("refine with rtol=0, atol=0", "use run or ask with rtol = 0 and atol = 0")
RUN_NEAR_LEVEL = Wording(
    "To run the model where it matters, call learn with threshold=, and this surrogate as data.",
    "To run the model where it matters, start a new study with threshold in [options], and this "
    "surrogate as data.",
)
RUN_NEAR_QUANTILE = Wording(
    "To run the model there, call learn with it as threshold=, and this surrogate as data.",
    "To run the model there, start a new study with it as threshold in [options], and this "
    "surrogate as data.",
)
RUN_NEAR_POSTERIOR = _only_in_python(
    "To run the model where it matters, call quasigrid.calibrate with this surrogate as data."
)
RUN_IN_GAPS = Wording(
    "To run the model there, call learn with these inputs, and this surrogate as data.",
    "To run the model there, start a new study with these inputs, and this surrogate as data.",
)

# Another model, or other inputs.
TABLE_AS_POPULATION = Wording(
    "For the table's own distribution, call regress without inputs; or add runs there with refine.",
    "For the table's own distribution, use regress without a study file.",
)
COMBINE = Wording("combine them with the surrogate's map", "combine the columns that eval prints")
USE_LEARN = Wording(
    "Or use learn, which finds most kinks and jumps itself.",
    "Or start a new study without a strategy in [options], which finds most kinks and jumps "
    "itself.",
)
TRUNCATE = Wording(
    "with scipy.stats.truncate (for a classic distribution, after make_distribution)",
    "with a bounded one in [inputs], such as scipy.truncnorm",
)

# Another place.
MOVE_CHECKPOINT = Wording(
    "Put the checkpoint on another, such as a local disk or your home.",
    'Put the checkpoint on another, such as a local disk or your home: checkpoint = "folder" in '
    "[options].",
)

# Where to look.
VALIDATE = Wording("call validate", "compare eval with fresh runs")
VALIDATE_OR_REFINE = Wording(
    "To measure it, call validate; to reduce it, call refine.",
    "To measure it, compare eval with fresh runs; to reduce it, use run or ask.",
)
SEE_REPORT = Wording("See the report.", "The verdict on the fit says more.")
SEE_FAILURES = Wording("see report.failures", "status and report list them")
MORE_BREAKS = Wording("{count} more in report.breaks", "{count} more")
OPEN_CHECKPOINT = Wording(
    "use Study(inputs, checkpoint=path).surrogate()", "name the .npz file that run or tell writes"
)

# Another question.
GROUP_INPUTS = Wording(
    "shapley() gives each input's share of the variance all the same; or keep correlated inputs in "
    "one group, as in sobol(groups={{'together': [{names}]}})",
    "Keep them in one --group",
)
FAILED_AS = Wording(
    'To count a failure as passing the level, pass failed="event"; for the probability among the '
    'runs that work, failed="exclude".',
    "To count a failure as passing the level, use --failed event; for the probability among the "
    "runs that work, --failed exclude.",
)
FEWER_ENTRIES = _only_in_python("Pick fewer entries, or their largest, with map.")
LARGER_SAMPLE = _only_in_python(
    "Take a larger n; or ask for at most {most} far quantiles at once, which are then searched for "
    "down to {rarest}; or, for 0 and 1, call minimize and maximize."
)
DERIVE_REAL = Wording(
    "derive a real one, as in s.map(abs)", "take its real or imaginary part from what eval prints"
)
BELIEVE_ALL = Wording(
    "To believe every run, pass outliers=False.",
    "To believe every run, give regress --keep-outliers, or set outliers = false in a study "
    "file's [options].",
)
