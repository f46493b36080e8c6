"""The list of models on lattices."""

from bgcli.core.lattice.families.autoregressions import Car, SarError, SarLag
from bgcli.core.lattice.families.family import LatticeFamily
from bgcli.core.lattice.families.fields import Besag, Bym2, LatticeBoltzmannGibbs, LatticeSpartan, Leroux

LATTICE_FAMILIES: dict[str, type[LatticeFamily]] = {
    family.name: family
    for family in (LatticeBoltzmannGibbs, LatticeSpartan, Besag, Leroux, Bym2, Car, SarError, SarLag)
}
