"""Each result of Du and Yan's paper, as a figure and as numbers beside the paper's own."""

from typing import NamedTuple

from matplotlib.figure import Figure


class Finding(NamedTuple):
    ours: float
    paper: float | str
    note: str = ""


Findings = dict[str, Finding]


def new_figure() -> Figure:
    return Figure(layout="constrained")
