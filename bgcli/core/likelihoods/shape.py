"""The parameters of likelihoods."""

import math

from bgcli.core.errors import InputError
from bgcli.core.frozen import frozen


@frozen
class Shape:
    """A parameter of a likelihood: the values that it may have, and those among which it is sought.

    An `inverse` one is sought by its reciprocal, in which the likelihood is smooth up to an infinite value.
    One `in_units` is sought as a multiple of the data's standard deviation.
    `at_most` says what it means if the highest value fits best.
    """

    name: str
    allowed: tuple[float, float]
    sought: tuple[float, float]
    start: float
    inverse: bool = False
    in_units: bool = False
    at_most: str = ""

    def read(self, text: str, kind: str) -> float:
        """Its value, as a user wrote it for the likelihood `kind`."""
        low, high = self.allowed
        try:
            number = float(text)
        except ValueError:
            number = math.nan
        if not low < number < high:
            span = f"above {low:g}" if math.isinf(high) else f"between {low:g} and {high:g}"
            raise InputError(f"In ⟨likelihood={kind}⟩, {self.name} must be a number {span}, not '{text}'.")
        return number
