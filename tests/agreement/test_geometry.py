"""Two descriptions of one situation agree. validation/agreement.py tries many more of each."""

import pytest
from hypothesis import given, settings

from validation.agreement import PAIRS, situations


@pytest.mark.filterwarnings("ignore::lmssim.LmssimWarning")
@pytest.mark.parametrize("name", PAIRS)
@settings(max_examples=12)
@given(situation=situations())
def test_two_descriptions_agree(name, situation):
    assert PAIRS[name](situation) < 1
