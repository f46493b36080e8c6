"""The only list of predictors."""

from bgcli.core.errors import InputError, suggest
from bgcli.core.kriging.predictor import Kriging
from bgcli.core.meshfree.predictors import Lap2, Llee
from bgcli.core.prediction.inverse_distance import InverseDistance
from bgcli.core.prediction.predictor import Predictor

PREDICTORS: dict[str, type[Predictor]] = {kind.name: kind for kind in (Kriging, Lap2, Llee, InverseDistance)}


def predictor_named(name: str) -> type[Predictor]:
    if name not in PREDICTORS:
        raise InputError(f"There is no ⟨predictor='{name}'⟩. {suggest(name, PREDICTORS, 'predictors')}")
    return PREDICTORS[name]
