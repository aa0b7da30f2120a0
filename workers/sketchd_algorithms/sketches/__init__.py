"""Oblivious sketches (Song and Yu, sections B and G): the operators, their sizes and a check.

Start with `kinds` and `base`. The kinds are in `dense`, `sparse` and `hadamard`, and draw their
entries from `generator`. `sizes` meets a guarantee, `distortion` measures it, and `product`
multiplies two sketches. `exact_rank` sketches modulo a prime.
"""

from sketchd_algorithms.sketches.base import Sketch
from sketchd_algorithms.sketches.distortion import Distortion, measure_distortion
from sketchd_algorithms.sketches.kinds import KINDS, make_sketch, warm_up
from sketchd_algorithms.sketches.sizes import GUARANTEES, SizeChoice, size_for

__all__ = [
    "GUARANTEES",
    "KINDS",
    "Distortion",
    "SizeChoice",
    "Sketch",
    "make_sketch",
    "measure_distortion",
    "size_for",
    "warm_up",
]
