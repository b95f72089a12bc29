"""Advice reaches a user of the command in its terms, and works there."""

import ast
import pickle
import re
import warnings
from pathlib import Path

import numpy as np
import pytest

import quasigrid as qg
from quasigrid._base import remedies
from quasigrid._base.messages import Wording, for_command
from quasigrid._for_command import verdict_of
from quasigrid._methods import advice
from support.commands import INPUTS, quasigrid, write

pytestmark = [
    pytest.mark.usefixtures("folder"),
    pytest.mark.filterwarnings("ignore::quasigrid.ConvergenceWarning"),
]

OF_PYTHON = re.compile(r"\b(call|refine)\b|\b(report|s)\.[a-z]|\w\(\w*[,)]|\bmap\b")


def model(x):
    return np.exp(x[0] * x[1])


def run(formula, inputs, options, name="a.toml"):
    """The summary of a study of the inputs a and b, on one line."""
    program = f'BEGIN {{ a = {{{{a}}}}; b = {{{{b}}}}; printf "%.17g", {formula} }}'
    solver = f"[solver]\ncommand = ['awk', '{program}']\n[outputs]\ny = {{ pattern = '(\\S+)' }}"
    write(name, f"[inputs]\n{inputs}\n{solver}\n[options]\n{options}")
    return " ".join(quasigrid("run", name).out.split())


def test_no_remedy_sends_a_user_of_the_command_to_python_unmarked():
    wordings = [each for each in vars(remedies).values() if isinstance(each, Wording)]
    unmarked = [each.command for each in wordings if not each.command.startswith("In Python: ")]
    assert len(unmarked) > 10
    assert not list(filter(OF_PYTHON.search, unmarked))


def test_advice_names_python_only_through_the_remedies():
    trees = [ast.parse(file.read_text("utf-8")) for file in Path(advice.__path__[0]).glob("*.py")]
    nodes = [node for tree in trees for node in ast.walk(tree)]
    docstrings = {node.value for node in nodes if isinstance(node, ast.Expr)}
    texts = [str(n.value) for n in nodes if isinstance(n, ast.Constant) and n not in docstrings]
    assert len(texts) > 100
    assert not list(filter(OF_PYTHON.search, texts))


def test_a_report_keeps_both_wordings_wherever_it_goes_and_names_stay_text():
    def named(x):
        return {"So call refine. f(x)": model(x)}

    box = [(0, 1), (0, 3)]
    s = qg.fit(named, box, budget=20, checkpoint="a.db")
    s.save("a.npz")
    kept = [
        s,
        qg.load("a.npz"),
        pickle.loads(pickle.dumps(s)),
        qg.Study(box, checkpoint="a.db").surrogate(),
    ]
    derived = [kept[1]["So call refine. f(x)"], kept[1].compress(0.1)]
    for report in [each.report for each in kept + derived] + [pickle.loads(pickle.dumps(s.report))]:
        assert type(report.message) is str
        assert "To go on, refine with a larger budget." in report.message
        assert "To go on, use run or ask with a larger budget." in verdict_of(report)
        assert "of output 'So call refine. f(x)' is" in verdict_of(report)


def test_a_file_with_one_wording_shows_that():
    s = qg.fit(model, [(0, 1), (0, 3)], budget=20)
    unpickle, (header, arrays) = s.__reduce__()
    assert verdict_of(s.report) == header.pop("command_message") != s.report.message
    assert verdict_of(unpickle(header, arrays).report) == s.report.message
    with pytest.raises(ValueError, match="the report is not valid"):
        unpickle(header | {"command_message": 1}, arrays)


def test_errors_and_warnings_keep_their_parts_in_a_pickle():
    qg.Study([(0, 1)], checkpoint="a.db")
    with pytest.raises(ValueError, match="is refused: its inputs differ") as refused:
        qg.Study([(0, 2)], checkpoint="a.db")
    error = pickle.loads(pickle.dumps(refused.value))
    assert error.has_usable_runs
    assert str(error) == str(refused.value)
    assert for_command(error, checkpoint="b.db").startswith("checkpoint 'b.db' is refused")

    with warnings.catch_warnings(record=True, action="always") as caught:
        qg.regress([0, np.nan, 0.6, 1, 0.8], [1, 5, 2, 3, 4], [(0, 1)])
    warning = pickle.loads(pickle.dumps(caught[0].message))
    assert "row 1 is left out" in str(warning)
    assert "line 7 is left out" in for_command(warning, lines=[6, 7, 8, 9, 10])


def test_only_rows_become_lines():
    write("a.toml", 'outputs = ["y"]\n[inputs]\n"row 1, left" = [0, 1]')
    rows = "".join(f"{x},{x * x}\n" for x in [0, 0.2, 5, 0.4, 0.7, 1])
    said = quasigrid("regress", "a.toml", write("runs.csv", f'"row 1, left",y\n{rows}')).err
    assert "line 4 is left out: in line 4, input 'row 1, left' is 5" in said


def test_a_failed_solver_is_not_told_as_a_python_exception():
    solver = '[solver]\ncommand = ["awk", "BEGIN { exit 3 }", "{{load}}", "{{span}}"]\n'
    study = f"{INPUTS}{solver}[outputs]\ny = {{ pattern = '(.+)' }}\n[options]\nbudget = 4\n"
    for on_failure in "raise", "fill":
        file = write(f"{on_failure}.toml", f'{study}on_failure = "{on_failure}"')
        assert re.search(r"failed at \([^)]*\): it exited", quasigrid("run", file, code=1).err)


def test_a_study_without_a_strategy_finds_the_kink():
    problem = "sqrt((a - 0.3) ^ 2) + b", "a = [0, 1]\nb = [0, 1]"
    said = run(*problem, 'strategy = "auto"\nbudget = 100')
    assert remedies.USE_LEARN.command in said
    assert remedies.COMBINE.command in said
    assert "a kink at 'a' = 0.3" in run(*problem, "budget = 100", "b.toml")


def test_a_bounded_distribution_keeps_a_fit_from_a_pole():
    formula, options = "b / (a + 4.5)", 'strategy = "auto"\nbudget = 200'
    said = run(formula, 'a = { distribution = "normal", mean = 0, std = 1 }\nb = [1, 2]', options)
    assert remedies.TRUNCATE.command in said
    low = re.search(r"keep 'a' >= (\S+):", said)[1]
    bounded = f'a = {{ distribution = "scipy.truncnorm", a = {low}, b = 4 }}\nb = [1, 2]'
    assert "status converged" in run(formula, bounded, options, "b.toml")


def test_one_group_of_correlated_inputs_gets_its_share():
    x = np.random.default_rng(0).random((30, 3))
    inputs = dict.fromkeys("abc", (0, 1))
    qg.regress(x, x.sum(axis=1), inputs, correlation={("a", "b"): 0.5}).save("a.npz")
    for members, is_advised in ("a,c", True), ("a,b", False):
        quasigrid("report", "a.npz", "--group", f"pair={members}")
        page = Path("a.html").read_text("utf-8")
        assert (remedies.GROUP_INPUTS.command in page) == is_advised
        assert ("<td>pair</td>" in page) != is_advised
