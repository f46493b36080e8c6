"""What a learnt trend found: `effects.csv`, its figure, and the summary's `trend`."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from bgcli.core.model.fitted import Fitted
from bgcli.core.model.means.learnt_trend import LearntTrend
from bgcli.plots import figures
from bgcli.workflows.parts import Drawing, Part, Rows, Shown, Summary

if TYPE_CHECKING:
    from bgcli.core.learning.influence import Influence

_MEMBERS = {"curves": "curves", "forest": "a forest", "both": "curves with a forest of their errors"}
_MOST_SHOWN = 10


def describe_effects(fitted: Fitted[Any], suffix: str = "") -> Iterator[Part]:
    """Nothing for a trend that is linear. The `suffix` tells the files of several models apart."""
    if not isinstance(trend := fitted.mean, LearntTrend) or trend.part is None:
        return
    from bgcli.core.learning.influence import influences

    effects, recipe = influences(trend.request, trend.part), trend.part.recipe
    (scale,) = fitted.scale_names(fitted.data.variables)
    yield Rows.of(f"effects{suffix}", [row for influence in effects for row in _rows(influence)])
    importances = {influence.name: influence.importance for influence in effects}
    entries = {"scale": scale, "importance": importances, "variances": dict(recipe.variances)}
    yield Summary({f"effects{suffix}": entries | ({"weights": dict(recipe.weights)} if recipe.weights else {})})
    shown = [{"covariate": name, "importance": f"{share:.1%}"} for name, share in importances.items()]
    yield Shown(f"Share of the variance of {scale}{f' in {fitted.name}' if suffix else ''}", shown[:_MOST_SHOWN])
    if trend.request.blended and recipe.weights:
        shares = [f"{_MEMBERS[name]} {weight:.0%}" for name, weight in recipe.weights.items() if weight]
        yield Shown(f"The trend blends, by their errors at left-out data: {', '.join(shares)}.", prose=True)
    yield Drawing.of(f"effects{suffix}", figures.effects.effects_figure, effects, scale)


def _rows(influence: "Influence") -> Iterator[dict[str, Any]]:
    for k, (value, effect) in enumerate(zip(influence.values.tolist(), influence.effects.tolist(), strict=True)):
        yield {
            "covariate": influence.name,
            "value": None if influence.labels else value,
            "class": influence.labels[k] if influence.labels else None,
            "effect": effect,
            "standard_error": None if influence.errors is None else float(influence.errors[k]),
            "importance": influence.importance,
        }
