"""Advice is in the command's terms."""

import pytest
from quasigrid._cli.wording import for_command

pytestmark = pytest.mark.usefixtures("folder")


def test_advice_is_in_the_commands_terms_and_names_stay_text():
    assert for_command("The model's 'call refine' is 1.5. So call refine. Or call minimize.") == (
        "The model's 'call refine' is 1.5. So use run or ask. In Python: Or call minimize."
    )
    assert for_command("Input 'a. f(x)' is idle.") == "Input 'a. f(x)' is idle."
