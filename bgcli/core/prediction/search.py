"""How neighbours are chosen, beyond their number and their reach."""

from typing import Literal

from bgcli.core.errors import InputError
from bgcli.core.features import Feature, Trait
from bgcli.core.frozen import frozen

_SEARCH = Trait(
    Feature.SEARCH,
    {
        Feature.LIKELIHOOD: "Every datum then informs every target. Leave the search out, or use ⟨transform⟩ instead.",
        Feature.VARYING: "It is kriged from patches of data. Of the search, give only ⟨neighbors⟩.",
    },
)
_BY_MODEL = Trait(
    "⟨search=model⟩", {Feature.TIME: "The model already says what time is worth in the search. Leave ⟨search⟩ out."}
)
_SECTORS = Trait(
    "⟨sectors⟩",
    {
        Feature.LINE: "A line has only two sides. Leave out ⟨sectors⟩ and ⟨per_sector⟩.",
        Feature.SPHERE: "Sectors lie between fixed axes. Project the coordinates first.",
    },
)


@frozen
class Search:
    """Data are offered in order of nearness, and each is taken unless its sector or its hole has given enough.

    by_model: whether nearness is measured, and sectors are laid, along the axes of the model's longest structure.
    sectors:  4 quadrants of the first two axes; or 8 octants, which in a plane are wedges of 45°.
    """

    by_model: bool = False
    sectors: int | None = None
    per_sector: int | None = None
    per_hole: int | None = None

    @property
    def capped(self) -> bool:
        return bool(self.sectors or self.per_hole)

    @property
    def plain(self) -> bool:
        return not (self.by_model or self.capped)

    @property
    def traits(self) -> list[Trait]:
        return [_SEARCH] * (not self.plain) + [_BY_MODEL] * self.by_model + [_SECTORS] * bool(self.sectors)

    def check(self, count: int | Literal["all"] | None) -> None:
        if self.per_sector and not self.sectors:
            raise InputError("⟨per_sector⟩ needs sectors. Give ⟨sectors=4⟩ or ⟨sectors=8⟩.")
        if self.sectors and not self.per_sector and count == "all":
            raise InputError(
                "⟨sectors⟩ cannot share out ⟨neighbors=all⟩. Give ⟨per_sector⟩, or a number of ⟨neighbors⟩."
            )

    def sector_cap(self, count: int | Literal["all"]) -> int | None:
        """By default the sectors share the count equally."""
        if self.per_sector or not self.sectors or count == "all":
            return self.per_sector
        return -(-count // self.sectors)

    def words(self, count: int | Literal["all"]) -> str:
        """What follows 'its 24 nearest data'."""
        caps = [f"{self.sector_cap(count)} from each of {self.sectors} sectors"] if self.sectors else []
        caps += [f"{self.per_hole} from each hole"] if self.per_hole else []
        return " by the model's anisotropy" * self.by_model + f", with at most {' and '.join(caps)}" * self.capped


PLAIN = Search()
