"""Two results of the paper, as its benchmark reproduces them."""

import numpy as np
import pytest

from paper.problems import INCLUSION_4
from paper.published import TABLES


@pytest.mark.parametrize("entry", TABLES["kl-total"], ids=lambda entry: entry.rule)
def test_karhunen_loeve_total_degree_table(entry):
    np.testing.assert_allclose(entry.reproduce().alpha, entry.alpha.values, rtol=0, atol=0.1)


def test_the_hardest_inclusion_is_not_starved():
    """Without the safeguard the error here is 1e-2, worse than with the analytic weights."""
    surrogates = INCLUSION_4.adaptive("leja", "curved", 1000)
    assert INCLUSION_4.curve(surrogates[-1:]).errors[0] < 1e-5
