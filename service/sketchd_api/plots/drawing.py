"""From a result to the bytes of its picture."""

import io
import threading
import warnings
from typing import Any

import matplotlib
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine

from sketchd_api.plots.charts import CHARTS, first_array
from sketchd_api.plots.subject import Subject
from sketchd_core.errors import Problem

_STYLE: Any = {
    "svg.fonttype": "none",
    "font.size": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.edgecolor": "#8892a0",
    "grid.color": "#e8ebf0",
}
# matplotlib keeps its style and its fonts in global state.
_one_at_a_time = threading.Lock()


def draw(subject: Subject, format: str) -> bytes:
    """An SVG or a PNG."""
    with _one_at_a_time, matplotlib.rc_context(_STYLE):
        # A viewer draws an SVG's text with its own fonts, whatever glyphs ours lack.
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure(figsize=(7.5, 4.2), layout=ConstrainedLayoutEngine(h_pad=0.12, w_pad=0.12))
        axes, chart = figure.subplots(), CHARTS.get(subject.operation, first_array)
        if not (title := chart(axes, subject)):
            raise Problem("not_found", "This result has no picture.")
        axes.set_title(title, loc="left", fontweight="bold", pad=10)
        buffer = io.BytesIO()
        figure.savefig(buffer, format=format, dpi=160, metadata={"Title": title})
    return buffer.getvalue()
