"""One network to be drawn, and the drawing that is made of it."""

from dataclasses import dataclass, field

from ictanet.dashboard.figures.theme import Figure
from ictanet.stream.arrays import Flags, Floats, Matrix


@dataclass(frozen=True)
class Panel:
    title: str
    weights: Matrix | None
    links: Flags | None = None
    """What to draw. Without them, the largest weights."""
    directed: bool = True
    difference: bool = False
    roles: Floats | None = None
    """Each node's net flow where that passed a test, else 0. None if there was no test."""
    caption: str = ""


@dataclass(frozen=True)
class Drawing:
    """Not yet placed in a figure."""

    traces: list[Figure]
    x_axis: Figure
    y_axis: Figure
    shapes: list[Figure] = field(default_factory=list)
