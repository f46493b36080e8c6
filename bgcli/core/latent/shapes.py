"""A likelihood's free shapes as coordinates of order one."""

import math

from bgcli.core.estimation.axes import SearchAxis
from bgcli.core.frozen import frozen
from bgcli.core.likelihoods.likelihood import Evidence
from bgcli.core.likelihoods.shape import Shape


@frozen
class ShapeAxis:
    """The coordinate rises with the shape. That of an `inverse` one is minus the `axis` of its reciprocal."""

    name: str
    axis: SearchAxis
    inverse: bool = False

    def value(self, x: float) -> float:
        return 1 / self.axis.value(-x) if self.inverse else self.axis.value(x)

    def coordinate(self, value: float) -> float:
        return -self.axis.coordinate(1 / value) if self.inverse else self.axis.coordinate(value)

    @property
    def start(self) -> float:
        return self.axis.coordinate(self.axis.starts[0]) * (-1 if self.inverse else 1)

    @property
    def bounds(self) -> list[float]:
        return sorted(
            self.axis.coordinate(end) * (-1 if self.inverse else 1) for end in (self.axis.low, self.axis.high)
        )


def shape_axes(evidence: Evidence, deviation: float) -> list[ShapeAxis]:
    """`deviation` is that of the data on the model's scale."""
    starts = evidence.likelihood.first_shapes(evidence.outcomes)
    free = [shape for shape in evidence.likelihood.shapes if shape.name in starts]
    return [ShapeAxis(shape.name, _axis(shape, starts[shape.name], deviation), shape.inverse) for shape in free]


def _axis(shape: Shape, start: float, deviation: float) -> SearchAxis:
    low, high = shape.sought
    if shape.inverse:
        return SearchAxis("sinh", 0.03, 1 / high, 1 / low, (1 / start,))
    if math.isfinite(shape.allowed[1]):
        return SearchAxis("linear", (high - low) / 8, low, high, (start,))
    unit = deviation if shape.in_units else 1.0
    return SearchAxis("log", unit, low * unit, high * unit, (start * unit,))
