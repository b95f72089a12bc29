"""Each option is declared once, and signatures, refusals and files follow from that."""

import inspect

import numpy as np
import pytest

import quasigrid as qg
from quasigrid._files import last_estimate
from quasigrid._problem.declarations import UNSET
from quasigrid._problem.inputs import parse_inputs
from quasigrid._problem.options import DECLARED, STORED, Options

BOX = {"a": (0, 1), "b": (1, 3)}
#: They make the record, and so are no options of a study that runs on it.
OF_THE_PROBLEM = {"correlation", "rule", "data"}


def model(x):
    return np.exp(x[0] * x[1])


def keywords(function):
    parameters = inspect.signature(function).parameters.values()
    return {
        each.name: each.default
        for each in parameters
        if each.kind is each.KEYWORD_ONLY and each.name not in OF_THE_PROBLEM
    }


def defaults(is_learned):
    return {
        name: option.default_of(is_learned)
        for name, option in DECLARED.items()
        if name not in ("output_name", "run_noise", "given_rows", "failed_points", "goal")
        and (option.only is None or option.only.is_learned == is_learned)
    }


def test_the_signatures_agree_with_the_declarations():
    assert keywords(qg.fit) == defaults(False)
    assert keywords(qg.learn) | {"strategy": "learned"} == defaults(True)
    assert keywords(qg.regress).items() <= (defaults(True) | {"gradients": None}).items()
    assert (keywords(qg.Study) | {"progress": None}).items() <= defaults(False).items()
    assert keywords(qg.Surrogate.validate).keys() <= DECLARED.keys()


def test_a_file_that_names_no_option_goes_on_as_the_first_release_did():
    assert [name for name, each in DECLARED.items() if each.if_absent is not UNSET] == list(STORED)
    stored = Options.from_stored(parse_inputs(BOX), {}).stored()
    assert list(stored.values())[:5] == [1000, 1e-6, 0.0, "auto", None]
    assert list(stored.values())[6:11] == [None, 0, "raise", 0, None]


def test_a_file_does_not_follow_a_change_of_the_defaults(monkeypatch):
    monkeypatch.setitem(STORED, "budget", STORED["budget"]._replace(default=7))
    inputs = parse_inputs(BOX)
    assert (Options.new(inputs, {}).budget, Options.from_stored(inputs, {}).budget) == (7, 1000)


def test_a_checkpoint_that_is_older_than_an_option_keeps_its_last_estimate(tmp_path, monkeypatch):
    write = last_estimate.write

    def without_breaks(path, estimate, verdict, made_from):
        older = {name: value for name, value in made_from["options"].items() if name != "breaks"}
        write(
            path, estimate, verdict._replace(message="As it was."), made_from | {"options": older}
        )

    with monkeypatch.context() as patch:
        patch.setattr(last_estimate, "write", without_breaks)
        qg.fit(model, BOX, checkpoint=tmp_path / "runs")
    assert qg.Study(BOX, checkpoint=tmp_path / "runs").surrogate().report.message == "As it was."


FOREIGN = {
    "coefficients": "surplus",
    "max_degree": 3,
    "initial": np.array([[0, 0], [1, 0]]),
    "noise": [0.1],
    "threshold": 0.0,
    "breaks": False,
}


@pytest.mark.parametrize("name", FOREIGN)
def test_a_method_refuses_the_options_of_the_other(name):
    is_of_learn = DECLARED[name].only.is_learned
    own, other = ("learned", "auto") if is_of_learn else ("auto", "learned")
    with pytest.raises(
        TypeError, match=f"{name} is an option of {'learn' if is_of_learn else 'fit'}"
    ):
        qg.Study(BOX, strategy=other, **{name: FOREIGN[name]})
    assert len(qg.Study(BOX, strategy=own, **{name: FOREIGN[name]}).ask(1)[0]) == 1
    assert len(qg.Study(BOX, strategy=other, **{name: DECLARED[name].default}).ask(1)[0]) == 1
