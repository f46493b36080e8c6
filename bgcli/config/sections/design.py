"""Which sites to add to a survey, or to drop from it."""

from typing import ClassVar, Literal

from bgcli.config.setting import Count, Section, setting, whole
from bgcli.core.frozen import frozen


@frozen(kw_only=True)
class Design(Section):
    panel: ClassVar[str] = "Design"

    add: Count | None = setting(None, "N", "Choose N new sites.")
    drop: Count | None = setting(None, "N", "Choose the N existing sites that can best be spared.")
    candidates: str | None = setting(
        None,
        "FILE",
        "The points that new sites are chosen from, or polygons that they must lie in. Default: the targets.",
        paths=whole,
    )
    criterion: Literal["variance", "limit"] = setting(
        "variance",
        "WHAT",
        "What to minimise. variance: the mean kriging variance over the targets, after any transform. limit: the "
        "expected share of targets that the map puts on the wrong side of --exceed.",
    )
