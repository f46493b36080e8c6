"""How many fields are drawn, and how."""

from typing import ClassVar

from bgcli.config.setting import Count, Positive, Section, setting
from bgcli.core.frozen import frozen


@frozen(kw_only=True)
class Simulate(Section):
    panel: ClassVar[str] = "Simulation"

    realizations: Count = setting(1, "N", "How many realisations to draw.", short="-n")
    algorithm: str = setting(
        "auto",
        "NAME",
        "cholesky, fft, intrinsic, lowrank, sequential, or lap2 (for lap2 models only). auto chooses one.",
    )
    density: Positive | None = setting(
        None,
        "D",
        "Tonnes per cubic unit of the coordinates, or per m³ for longitude and latitude. It adds the tonnes, grade "
        "and metal above each --exceed limit to the totals.",
        always_recorded=False,
    )
    thickness: Positive | None = setting(
        None,
        "H",
        "For a 2-D map, the thickness of the layer that it represents, in the unit of the coordinates (m for "
        "longitude and latitude).",
        always_recorded=False,
    )
