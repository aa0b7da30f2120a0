"""What a judge finds about a run, and the verdict that follows."""

import re
from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np
from scipy import stats

RIGHT = "right"
# The answer is off or was refused, and the user is told.
SAYS_SO = "says so"
# Right, though it doubts itself on a hard input.
CAUTIOUS = "cautious"
# A warning or a refusal on a plain input.
NEEDLESS = "NEEDLESS"
# Off with no warning; a false bound, with or without one; or a crash.
WRONG = "WRONG"
VERDICTS = (RIGHT, CAUTIOUS, SAYS_SO, NEEDLESS, WRONG)

# Warnings about something other than the answer's accuracy. They excuse nothing.
_BESIDE_THE_POINT = re.compile("saves nothing|all (of them|rows) (are|were) kept|is left out")
# The chance that honest claims miss so often that they are called wrong.
_FALSE_ALARM = 1e-4


@dataclass
class Findings:
    plain: bool
    story: str = ""
    doubts: list[str] = field(default_factory=list)
    errors: list[str] = field(default_factory=list)
    falsehoods: list[str] = field(default_factory=list)
    gave_up: bool = False
    # For each claim that may miss by chance: its name, how often it may, and whether it did.
    chances: list[tuple[str, float, bool]] = field(default_factory=list)

    def hear(self, result):
        self.doubts += [text for text in result.warnings if not _BESIDE_THE_POINT.search(text)]
        if not getattr(result, "converged", True):
            self.doubts.append("not converged")

    def give_up(self, reason):
        """There is no answer, or by its own account none of use."""
        self.gave_up = True
        self.doubts.append(reason)

    def dismiss(self, pattern):
        """These warnings are true of the input, and so neither needless nor an excuse."""
        self.doubts = [text for text in self.doubts if not re.search(pattern, text)]

    def within(self, what, found, low, high, *, proved=False):
        """Expect low ≤ found ≤ high throughout. No warning excuses what was given as `proved`."""
        found, low, high = (np.ravel(side) for side in np.broadcast_arrays(found, low, high))
        if len(outside := np.flatnonzero(~((low <= found) & (found <= high)))):
            i = outside[0]
            place = f"[{i}] (and {len(outside) - 1} more)" if len(found) > 1 else ""
            (self.falsehoods if proved else self.errors).append(
                f"{what}{place} is {_show(found[i])}, not in [{_show(low[i])}, {_show(high[i])}]"
            )

    def near(self, what, found, expected, allowed, *, proved=False):
        if np.iscomplexobj(found) or np.iscomplexobj(expected):
            what, found, expected = f"the error of {what}", np.abs(found - expected), 0
        self.within(what, found, expected - allowed, expected + allowed, proved=proved)

    def at_most(self, what, found, most, *, proved=False):
        self.within(what, found, -np.inf, most, proved=proved)

    def usually(self, claim, held, *, misses):
        """A claim that may fail in a share `misses` of runs. `judge_rates` holds it to that."""
        if not self.doubts:
            self.chances.append((claim, misses, not held))

    @property
    def verdict(self):
        if self.falsehoods or (self.errors and not self.doubts):
            return WRONG
        if not self.doubts:
            return RIGHT
        if self.plain:
            return NEEDLESS
        return SAYS_SO if self.errors or self.gave_up else CAUTIOUS

    def __str__(self):
        told = [f"told: {text}" for text in self.doubts]
        lines = [self.story, *(f"false: {text}" for text in self.falsehoods), *self.errors, *told]
        return "\n    ".join(lines)


def judge_rates(all_findings):
    """Where a claim misses too often, each miss is an error. Returns (misses, runs) by claim."""
    by_claim, counts = defaultdict(list), {}
    for findings in all_findings:
        # A run that is wrong anyway says nothing about chance.
        for claim, share, missed in findings.chances if findings.verdict != WRONG else ():
            by_claim[claim, share].append((findings, missed))
    for (claim, share), runs in by_claim.items():
        missing = [findings for findings, missed in runs if missed]
        counts[claim, share] = len(missing), len(runs)
        if len(missing) > stats.binom.isf(_FALSE_ALARM, len(runs), share):
            for findings in missing:
                findings.errors.append(f"{claim}: missed in {len(missing)} of {len(runs)} runs")
    return counts


def _show(value):
    value = np.longdouble(value)
    return f"{float(value):.9g}" if abs(value) < 1e308 else str(value)
