"""The orientation of a model that was fitted in 3-D, in a geologist's words and as the summary's `orientation`."""

from collections.abc import Iterator
from dataclasses import asdict

from bgcli.core.covariance.ellipsoid import Attitude, Ellipsoid
from bgcli.core.covariance.structures import Structure
from bgcli.core.domain.space import rise_of
from bgcli.core.model.choice import Choice
from bgcli.core.model.fields.continuous import ContinuousField
from bgcli.core.model.fitted import Fitted
from bgcli.workflows.parts import Part, Shown, Summary

_DISTINCT = 1.25
"""Two axes whose lengths differ by less than this factor are too alike for their directions to be worth telling."""


def describe_orientation(choice: Choice[Fitted[ContinuousField]]) -> Iterator[Part]:
    """That of the best model, or of a mixture's weightiest member, if its axes were estimated."""
    weights = [model.fit.further.get("weight", 0.0) if model.fit else 0.0 for model in choice.tried]
    model = choice.tried[weights.index(max(weights))] if choice.validation else choice.best
    axes = model.data.axes
    if axes.space.dim != 3 or model.fit is None or model.field.uneven is not None:
        return
    owners = dict.fromkeys(path[:-2] for path in model.fit.estimated if path[-2:-1] == ("anisotropy",))
    structures: list[Structure] = [model.field.covariance.get(owner) for owner in owners]
    records, lines = [], dict[str, list[str]]()
    for structure in (structure for structure in structures if not structure.anisotropy.zonal):
        reach = structure.family.practical_range()
        ellipsoid = Ellipsoid.of(structure.anisotropy, reach or 1.0).longest_first()
        attitude = Attitude.of(ellipsoid.upside_down() if rise_of(axes.names[2]) < 0 else ellipsoid)
        ranges = ellipsoid.lengths.tolist() if reach else None
        records.append({"family": structure.family.name, **asdict(attitude), "ranges": ranges})
        lengths = " by ".join(f"{float(f'{length:.3g}'):g}" for length in ellipsoid.lengths)
        size = f"  {structure.family.name}: {'ranges' if reach else 'proportions'} {lengths}"
        lines.setdefault(in_words(ellipsoid, attitude), []).append(size)
    if records:
        yield Summary({"orientation": {"model": model.name, "structures": records}})
        text = [line for words, sizes in lines.items() for line in (words, *sizes)]
        if not any(path[-1] in ("dip", "roll") for path in model.fit.estimated):
            text.append("The tilt of these axes was fixed, not estimated.")
        yield Shown("\n".join(text), prose=True)


def in_words(ellipsoid: Ellipsoid, attitude: Attitude) -> str:
    """Of an ellipsoid whose longest axis is first."""
    elongated, flattened = ellipsoid.lengths[:-1] > _DISTINCT * ellipsoid.lengths[1:]
    if round(attitude.dip) == 0:
        plane = "is level"
    elif round(attitude.dip) == 90:
        plane = f"is vertical, and strikes {_bearing(attitude.strike, 180)}"
    else:
        dips = f"dips {attitude.dip:.0f}° towards {_bearing(attitude.dip_direction)}"
        plane = f"strikes {_bearing(attitude.strike)} and {dips}"
    if round(attitude.plunge) == 0:
        line = f"is level, along {_bearing(attitude.trend, 180)}"
    elif round(attitude.plunge) == 90:
        line = "is vertical"
    else:
        line = f"plunges {attitude.plunge:.0f}° towards {_bearing(attitude.trend)}"
    if flattened:
        return f"The plane of continuity {plane}." + (f"\nIts long axis {line}." if elongated else "")
    return f"Continuity is along a line that {line}." if elongated else "Continuity is much alike in all directions."


def _bearing(degrees: float, period: int = 360) -> str:
    return f"{round(degrees) % period:03d}°"
