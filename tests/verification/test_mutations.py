"""A seeded slice of the study that puts a large error into each key."""

import random

import pytest

from validation import keys, mutations


def test_a_large_error_in_a_key_fails_or_the_verdict_names_the_key():
    made = [make for table in (None, "budget") for make in keys.pending("loo", table)]
    changes = (make() for make in random.Random(1).sample(made, 12))
    errors = [c for c in changes if c.changed and c.key not in mutations.NO_ERRORS]
    found = {change.key: mutations.outcome(change) for change in errors}
    assert {"fail", "named"} <= set(found.values()) <= {"fail", "named", "same"}, found


@pytest.mark.parametrize(("key", "named"), [("budget.eirp_dbw", True), ("budgets", False)])
def test_a_table_stands_for_its_keys(key, named):
    assert mutations.is_named(key, ("seed", "budget")) == named
