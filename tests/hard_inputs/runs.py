"""The numbered cases of each operation. A seed, an operation and a number fix a run."""

import tempfile
import traceback
from pathlib import Path

import numpy as np

from sketchd_core.errors import Problem
from tests.hard_inputs.hard_matrices import (
    DENSE,
    TROUBLES,
    HardMatrix,
    afflict,
    draw_form,
    gaussian,
)
from tests.hard_inputs.in_process import InProcess
from tests.hard_inputs.judges import JUDGES
from tests.hard_inputs.verdicts import Findings

_WIDE_SHARE, _LONG_SHARE = 0.15, 0.12


class _Refused(Exception):
    """The run that is judged was refused. No other has a reason to be."""


class Case:
    """What a judge works with. Troubles and methods take turns, so that every pair comes up."""

    def __init__(self, seed, operation, number, service):
        self.operation, self._service = operation, service
        self.rng = np.random.default_rng([seed, number, *operation.encode()])
        self.seed = int(self.rng.integers(2**31))
        lap, step = divmod(number, len(TROUBLES))
        self.trouble, self._turn = TROUBLES[step], seed + lap + step
        self.findings = Findings(plain=self.trouble == "plain")

    def method(self, *methods):
        return methods[self._turn % len(methods)]

    def pick(self, *choices):
        return choices[self.rng.integers(len(choices))]

    def shape(self, *, tall=(50, 5), wide=(7, 16), long=(2500, 4)):
        """A long matrix has enough rows for the methods that sample to do so."""
        draw = self.rng.random()
        return wide if draw < _WIDE_SHARE else long if draw > 1 - _LONG_SHARE else tall

    def matrix(self, shape, clean=gaussian, *, complex_too=False, oracle_too=False):
        form = draw_form(self.rng, complex_too=complex_too, oracle_too=oracle_too)
        return afflict(self.rng, clean(self.rng, shape, form), self.trouble, form)

    def run(self, source, **params):
        """The run that is judged."""
        shown = {name: "…" if np.ndim(value) else value for name, value in params.items()}
        shown |= {name: "matrix" for name, value in params.items() if isinstance(value, HardMatrix)}
        self.findings.story += f"{source if isinstance(source, HardMatrix) else ''}; {shown}"
        try:
            result = self.ask(self.operation, source, **params)
        except Problem as problem:
            raise _Refused(problem) from None
        self.findings.hear(result)
        return result

    def ask(self, operation, source, **params):
        """A run to compare it with."""
        return self._service.run(operation, source, self.seed, **params)

    def mild_twin(self, matrix, array, **params):
        """An array over the rows, in units of length, from a matrix that should give the same.

        That one is `matrix.mild`: shuffled, scaled, dense, in one part and in double precision.
        """
        order, scale = self.rng.permutation(matrix.shape[0]), self.pick(1e-3, 1.0, 1e3)
        twin = HardMatrix(matrix.mild[order] * scale, DENSE)
        return array(self.ask(self.operation, twin, **params), twin)[np.argsort(order)] / scale


def run_case(seed, operation, number):
    with tempfile.TemporaryDirectory() as folder:
        case = Case(seed, operation, number, InProcess(Path(folder)))
        try:
            JUDGES[operation](case, case.findings)
        except _Refused as refusal:
            case.findings.give_up(f"refused: {refusal}")
        except Exception:
            case.findings.falsehoods.append(f"a crash\n{traceback.format_exc(limit=-3)}")
    return case.findings


def command_for(seed, operation, number):
    return f"python -m tests.hard_inputs --seed {seed} --operation {operation} --case {number}"
