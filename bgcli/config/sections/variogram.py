"""How pairs are binned into a sample variogram."""

from typing import Annotated, Any, ClassVar, Literal

from annotated_types import Le

from bgcli.config.setting import Count, NonNegative, Positive, Section, setting, switch
from bgcli.core.frozen import frozen

_ANGLE = r"\s*[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?\s*"


class _WithDip:
    """Tells pydantic, without importing it, that a text is an azimuth and a dip."""

    def __get_pydantic_core_schema__(self, source: Any, handler: Any) -> dict[str, Any]:
        return {
            "type": "custom-error",
            "schema": {"type": "str", "pattern": f"^{_ANGLE}/{_ANGLE}$"},
            "custom_error_type": "direction",
            "custom_error_message": "azimuth/dip, such as 120/-50",
        }


@frozen(kw_only=True)
class Variogram(Section):
    panel: ClassVar[str] = "Sample variogram"

    bins: Annotated[Count, Le(100_000)] | None = setting(None, "N", "The number of equal bins. Default: 15.")
    max_lag: Positive | None = setting(
        None, "D", "The longest distance between the two data of a pair. Default: a third of the data's diagonal."
    )
    edges: tuple[NonNegative, ...] = setting((), "A,B,…", "Bin edges, in place of --bins and --max-lag.")
    estimator: Literal["matheron", "cressie", "dowd", "covariance"] = setting(
        "matheron", "NAME", "matheron; cressie or dowd, which resist outliers; or covariance."
    )
    directions: tuple[float | Annotated[str, _WithDip()], ...] = setting(
        (),
        "0,45,…",
        "Azimuths, in degrees clockwise from north. In 3-D azimuth/dip, such as 120/-50; down is negative.",
    )
    tolerance: Annotated[NonNegative, Le(90)] = setting(
        22.5, "DEG", "How many degrees a pair may differ from a direction; with a dip, the cone's half-angle."
    )
    corridor: Positive | None = setting(
        None, "D", "Use only the pairs at most this far from a direction's axis.", always_recorded=False
    )
    downhole: bool = switch("Use only the pairs within one --hole.", always_recorded=False)
    time_lags: tuple[NonNegative, ...] = setting((), "A,B,…", "With --time, the time lags (days, for dates).")

    map: bool = switch("Also map the variogram by distance and direction; in 3-D, as a plan and two sections.")
    cloud: bool = switch("Also write every pair's half squared difference.")
    envelope: Annotated[Count, Le(100_000)] | None = setting(
        None, "N", "Shuffle the values N times, and add the envelope that contains 95% of their variograms."
    )
