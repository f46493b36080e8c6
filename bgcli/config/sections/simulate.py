"""How many fields are drawn, and how."""

from typing import ClassVar

from bgcli.config.setting import Count, Positive, Section, setting
from bgcli.core.frozen import frozen


@frozen(kw_only=True)
class Simulate(Section):
    panel: ClassVar[str] = "Simulation"

    realizations: Count = setting(1, "N", "How many to draw.", short="-n")
    algorithm: str = setting(
        "auto", "NAME", "cholesky, fft, intrinsic, lowrank, sequential, or lap2 (that paper's draw); auto picks one."
    )
    density: Positive | None = setting(
        None,
        "D",
        "Tonnes per cubic unit of the coordinates; per m³ for longitude and latitude. The totals gain the tonnes, "
        "grade and metal above each --exceed limit.",
        always_recorded=False,
    )
    thickness: Positive | None = setting(
        None, "H", "The depth of the layer that flat targets stand for, in the same unit.", always_recorded=False
    )
