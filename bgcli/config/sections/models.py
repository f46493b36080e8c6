"""Where a model's curves are evaluated."""

from typing import Annotated, ClassVar

from annotated_types import Le

from bgcli.config.setting import Count, NonNegative, Section, setting
from bgcli.core.frozen import frozen


@frozen(kw_only=True)
class Models(Section):
    panel: ClassVar[str] = "Curves"

    lags: tuple[NonNegative, ...] = setting(
        (), "A,B,…", "The distances at which the curves are computed. Default: 200 steps, to beyond the range."
    )
    dim: Annotated[Count, Le(3)] | None = setting(
        None, "D", "The number of spatial dimensions. Default: the model's, or 2."
    )
