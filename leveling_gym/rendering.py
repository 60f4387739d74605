"""Pictures of recent outcomes against the safe band, as text or as pixels."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

ROUNDS_SHOWN = 100
TEXT_ROUNDS = 10
TEXT_WIDTH = 49

Band = tuple[float, float, float]  # target, lower bound, upper bound


class Mark(NamedTuple):
    round: int
    outcome: float
    expected: float
    target: float
    lower: float
    upper: float

    @property
    def safe(self) -> bool:
        return self.lower <= self.expected <= self.upper


def band_line(band: Band, outcome: float | None = None) -> str:
    """A line such as `   [----o--|------]   `. An outcome off the line shows as < or >."""
    target, lower, upper = band

    def column(value: float) -> int:
        return round((TEXT_WIDTH - 1) * (1 / 6 + 2 / 3 * (value - lower) / (upper - lower)))

    line = ["-" if column(lower) < i < column(upper) else " " for i in range(TEXT_WIDTH)]
    line[column(lower)], line[column(upper)], line[column(target)] = "[", "]", "|"
    if outcome is not None:
        place = column(outcome)
        symbol = "<" if place < 0 else ">" if place >= TEXT_WIDTH else "o"
        line[min(max(place, 0), TEXT_WIDTH - 1)] = symbol
    return "".join(line)


def as_text(marks: Sequence[Mark], band: Band, outcome_name: str) -> str:
    target, lower, upper = marks[-1][3:] if marks else band
    lines = [f"{outcome_name}: target {target:.4g}, safe from {lower:.4g} to {upper:.4g}"]
    for mark in marks[-TEXT_ROUNDS:]:
        line = band_line((mark.target, mark.lower, mark.upper), mark.outcome)
        lines.append(f"{mark.round:>6} {line} {mark.outcome:8.4g}{'' if mark.safe else ' unsafe'}")
    if not marks:
        lines.append(f"{'':>6} {band_line(band)}")
    return "\n".join(lines) + "\n"


def as_image(marks: Sequence[Mark], band: Band, outcome_name: str) -> np.ndarray:
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure

    figure = Figure(figsize=(6.4, 4), dpi=100)
    canvas = FigureCanvasAgg(figure)
    axes = figure.add_axes((0.12, 0.13, 0.85, 0.76))
    rounds, outcome, _, *bands = np.array(marks).reshape(-1, len(Mark._fields)).T
    first = marks[0].round if marks else 1
    span = np.arange(first, first + ROUNDS_SHOWN)
    target, lower, upper = (np.interp(span, rounds, b) for b in bands) if marks else band
    axes.fill_between(span, lower, upper, color="#dcefe3", label="safe range")
    axes.plot(span, np.broadcast_to(target, span.shape), "--", color="#2d6a4f", label="target")
    safe = np.array([mark.safe for mark in marks], bool)
    axes.plot(rounds[safe], outcome[safe], "o", color="#0072b2", markersize=4, label="outcome")
    axes.plot(rounds[~safe], outcome[~safe], "x", color="#d55e00", label="violation")
    axes.set(xlabel="round", xlim=(first - 1, first + ROUNDS_SHOWN))
    axes.set_ylabel(outcome_name, parse_math=False)
    axes.margins(y=0.2)
    axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=4, frameon=False)
    canvas.draw()
    return np.asarray(canvas.buffer_rgba())[..., :3].copy()
