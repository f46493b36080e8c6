"""The default mixture in words: its members' names, and a few lines on what was chosen and how well it predicts."""

from collections import Counter
from collections.abc import Iterable, Sequence

from bgcli.core.arrays import FloatArray
from bgcli.core.model.mixtures.mixture import SiteFit
from bgcli.core.transforms.bounded import Bounded
from bgcli.core.validation.clustering import has_series
from bgcli.core.validation.scores import Scores

_SCALES = {"linear": "the data's own", "sqrt": "square root", "log": "logarithm", "log-both": "two-sided logarithm"}
_MOST_LISTED = 3


def member_name(model: SiteFit, coarse: bool) -> str:
    curve = _curve(model)
    estimated = {step for path in (model.fit.estimated if model.fit else ()) for step in path}
    free, turned = "eta1" in estimated, "anisotropy" in estimated  # Spartan is tried with its shape fixed too.
    words = [
        model.field.covariance.name,
        *["free"] * free,
        *["anisotropic"] * turned,
        *["coarse"] * coarse,
    ]
    return "_".join([*words, *[curve] * (curve != "linear")])


def explanation(tried: Sequence[SiteFit], weights: FloatArray, scores: Scores, in_gaps: bool) -> str:
    """Lines of under 100 characters. The models that were `tried` are in the order of their weights."""
    members = [(model, float(weight)) for model, weight in zip(tried, weights, strict=True) if weight]
    if len(tried) == 1:
        lines = [f"The data are too few to compare models, so the only one tried is {tried[0].name}."]
    elif len(members) == 1:
        lines = [f"Of {len(tried)} models tried on left-out data, one is enough: {tried[0].name}."]
    else:
        lines = [f"{len(members)} of {len(tried)} models are mixed, weighted by how well each predicts left-out data."]
        if any(_curve(model) != "linear" for model in tried):
            lines.append(f"Scale: {_shares((_SCALES[_curve(model)], weight) for model, weight in members)}.")
        lines.append(f"Covariance: {_shares((model.field.covariance.name, weight) for model, weight in members)}.")
        if turned := sum(weight for model, weight in members if model.field.anisotropic):
            lines.append(f"Anisotropic models have {turned:.0%} of the weight.")
    if scores.rmse is not None and scores.crps is not None:
        names = tried[0].data.variables
        alone, of = ("one at a time", "") if len(names) == 1 else ("by site", f" of {names[0]}")
        how = "In copies of the gaps" if in_gaps else f"Left out {alone}"
        lines.append(
            f"{how}, {scores.n:,} data{of} have RMSE {scores.rmse:.4g} and CRPS {scores.crps:.4g}; "
            f"95% intervals hold {scores.coverage95:.0%}."
        )
        if not in_gaps and has_series(data := tried[0].observations):
            others = "times" if data.space.temporal else "depths"
            lines.append(f"Each was predicted with its own site's other {others}, so new sites may fare worse.")
        if tried[0].mean.learns:
            lines.append("The trend was tuned on those data too, so bgcli crossval is a sterner test.")
    return "\n".join(lines)


def _curve(model: SiteFit) -> str:
    return next((transform.curve for transform in model.transforms if isinstance(transform, Bounded)), "linear")


def _shares(weights: Iterable[tuple[str, float]]) -> str:
    totals = Counter[str]()
    for name, weight in weights:
        totals[name] += weight  # type: ignore[assignment]
    listed = [f"{name} {weight:.0%}" for name, weight in totals.most_common(_MOST_LISTED)]
    return ", ".join(listed + ["and others"] * (len(totals) > _MOST_LISTED))
