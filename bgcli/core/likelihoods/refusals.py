"""What data that are not Gaussian measurements cannot be combined with."""

from bgcli.core.features import Feature, Trait

NOT_GAUSSIAN = Trait(
    Feature.LIKELIHOOD,
    {
        Feature.SEVERAL: "Model one ⟨value⟩ at a time.",
        Feature.SUPPORT: "Such data are taken to lie at points. Leave out ⟨support⟩.",
        Feature.UNBOUNDED: "The field needs a finite variance. Use a family with a sill, such as exponential.",
    },
)

ONLY_GAUSSIAN = {
    Feature.CENSORED: "Only Gaussian values can be censored. Use ⟨transform=log⟩ instead of the likelihood.",
}
"""What each other likelihood refuses."""
