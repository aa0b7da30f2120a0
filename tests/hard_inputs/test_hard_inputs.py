"""The quick form: each operation meets each trouble once."""

import pytest

from sketchd_core.operations import OPERATIONS
from tests.hard_inputs.hard_matrices import TROUBLES
from tests.hard_inputs.runs import command_for, run_case
from tests.hard_inputs.verdicts import NEEDLESS, WRONG, judge_rates

SEED = 0


@pytest.mark.parametrize("operation", OPERATIONS)
# The worker logs NumPy's warnings and carries on, and it is the worker's answer that is judged.
@pytest.mark.filterwarnings("default::RuntimeWarning")
def test_each_run_is_right_or_says_that_it_is_not(operation):
    runs = [run_case(SEED, operation, number) for number in range(len(TROUBLES))]
    judge_rates(runs)
    failures = [
        f"{findings.verdict}: {command_for(SEED, operation, number)}\n    {findings}"
        for number, findings in enumerate(runs)
        if findings.verdict in (WRONG, NEEDLESS)
    ]
    assert not failures, "\n".join(failures)
