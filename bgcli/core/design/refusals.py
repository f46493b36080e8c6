"""What a design cannot be made for."""

from bgcli.core.features import Feature, Trait

_PLAINER = "Design with a stationary ⟨model⟩, which may have anisotropy or a warp."
DESIGN = Trait(
    "a design",
    {
        Feature.TIME: "A site is then a whole series. Design for one date with ⟨where⟩, or for each with ⟨by⟩.",
        Feature.LIKELIHOOD: "What a sample tells then depends on its value. Use a ⟨transform⟩ and Gaussian data.",
        Feature.SUPPORT: "New samples are points, and these data are not. Leave ⟨support⟩ out.",
        Feature.BARRIER: f"That field has no kriging system to update. {_PLAINER}",
        Feature.VARYING: f"It is kriged in patches, with no one system to update. {_PLAINER}",
        Feature.LEARNT: "What they gain from a sample depends on its value. Give plain terms, such as elev,elev^2.",
    },
)
LIMIT_OF_AREAS = Trait(
    "⟨criterion=limit⟩ for blocks or polygons",
    {
        Feature.TRANSFORM: "A limit on an area's mean has no counterpart on another scale, and the default model "
        "chooses scales of its own. Give ⟨transform=none⟩, or design for points."
    },
)
