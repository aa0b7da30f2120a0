"""The long form: counts by operation and verdict, and a command that repeats each wrong run."""

import argparse
import sys
from collections import Counter

from sketchd_algorithms.runtime.threads import single_threaded_blas
from tests.hard_inputs.judges import JUDGES
from tests.hard_inputs.runs import command_for, run_case
from tests.hard_inputs.verdicts import NEEDLESS, VERDICTS, WRONG, judge_rates


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.hard_inputs", description=__doc__)
    parser.add_argument("--runs", type=int, default=5000, help="shared among the operations")
    parser.add_argument("--operation", action="append", choices=JUDGES, help="may be repeated")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--case", type=int, help="run only this case, and show it")
    parser.add_argument("--show", action="append", choices=VERDICTS, default=[WRONG, NEEDLESS])
    options = parser.parse_args()
    operations = options.operation or list(JUDGES)
    cases = [(operations[i % len(operations)], i // len(operations)) for i in range(options.runs)]
    if options.case is not None:
        cases, options.show = [(operation, options.case) for operation in operations], VERDICTS

    with single_threaded_blas():
        runs = {case: run_case(options.seed, *case) for case in sorted(cases)}
    rates = judge_rates(runs.values())
    for case, findings in runs.items():
        if findings.verdict in options.show:
            print(f"{findings.verdict}: {command_for(options.seed, *case)}\n    {findings}")
    for (claim, share), (misses, count) in rates.items():
        print(f"{claim}: missed in {misses} of {count} runs, and may in {share:.0%}")
    _print_counts(operations, runs)
    return any(findings.verdict in (WRONG, NEEDLESS) for findings in runs.values())


def _print_counts(operations, runs):
    counts = Counter((operation, findings.verdict) for (operation, _), findings in runs.items())
    counts.update(("all", findings.verdict) for findings in runs.values())
    print("\n" + " " * 18, *(f"{verdict:>9}" for verdict in VERDICTS))
    for name in (*operations, "all"):
        print(f"{name:18}", *(f"{counts[name, verdict]:9}" for verdict in VERDICTS))


if __name__ == "__main__":
    sys.exit(main())
