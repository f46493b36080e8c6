"""Counting the targets that need a word of warning, so that a job in many pieces says it once."""

from collections.abc import Mapping
from dataclasses import field, fields, replace

from bgcli.core.errors import counted
from bgcli.core.frozen import frozen
from bgcli.core.notices import Topic, warn

ADD_NUGGET = "Add a nugget to ⟨model⟩, as in 'nugget() + …', or choose a rougher family."

NO_RESULT = "No target can get a result"

_WARNINGS = {
    "too_few": "left blank for too few neighbours. Widen ⟨radius⟩ or lower ⟨min_neighbors⟩.",
    "singular": "left blank because the kriging system is singular: some neighbours coincide, or the model is too "
    f"smooth for data so close together. {ADD_NUGGET}",
    "trendless": "left blank because the data in reach cannot determine the trend there, as when a class or a "
    "variable is absent from them. Raise ⟨neighbors⟩ or ⟨radius⟩, or simplify ⟨trend⟩.",
    "ill_conditioned": f"kriged from an ill-conditioned system, which can magnify noise in the data. {ADD_NUGGET}",
    "negative": f"given a clearly negative variance: the model is invalid here, or nearly singular. {ADD_NUGGET}",
    "far": "far from all data, where a prediction says little more than the mean or trend does.",
}
_OF_THE_MODEL = {
    "lacking": "{targets} stayed blank, since a covariate of the trend has no value there, "
    "or a class that the data lack.",
    "unsure": "At {targets} the result is an extrapolation, with over twice the data's variance.\n"
    "Keep to the surveyed ground with ⟨mask=hull⟩, ⟨like⟩ or ⟨radius⟩.",
    "outside": "At {targets} a covariate lies outside the range or the classes that the data sample, so the trend is "
    "a guess there.\nThe table of effects shows what was sampled. Sample such places, or leave them out with ⟨mask⟩.",
}
_CHECK_UNITS = " Check that the targets and the data have the same coordinates and units."


@frozen
class Tally:
    """How many targets of those `asked` for met each trouble. The first three leave a target blank."""

    too_few: int = 0
    singular: int = 0
    trendless: int = 0
    ill_conditioned: int = 0
    negative: int = 0
    far: int = 0
    asked: int = field(default=0, compare=False)
    lacking: int = 0
    unsure: int = 0
    outside: int = 0

    def __add__(self, other: "Tally") -> "Tally":
        return Tally(*(getattr(self, count.name) + getattr(other, count.name) for count in fields(self)))

    def report(self, variable: str = "") -> None:
        """Post one warning for each kind of trouble that was met, perhaps by one `variable` among several."""
        whose = f"For {variable}: " if variable else ""
        for name, text in _WARNINGS.items():
            if count := getattr(self, name):
                advice = _CHECK_UNITS if name == "far" and 2 * count > self.asked else ""
                subject = "1 target was" if count == 1 else f"{count:,} targets were"
                warn(Topic.RESULT, f"{whose}{subject} {text}{advice}")
        for name, text in _OF_THE_MODEL.items():
            if count := getattr(self, name):
                warn(Topic.RESULT, whose + text.format(targets=counted(count, "target")))


def report_variables(tallies: Mapping[str, Tally]) -> None:
    """Of several variables at the same targets. A trouble that they meet alike is told once, and any other by name."""
    first = next(iter(tallies.values()))
    differing = [name for name in _WARNINGS if len({getattr(tally, name) for tally in tallies.values()}) > 1]
    # The model's own troubles are counted with the first variable alone.
    replace(first, **dict.fromkeys(differing, 0)).report()
    for variable, tally in tallies.items():
        Tally(asked=tally.asked, **{name: getattr(tally, name) for name in differing}).report(variable)
