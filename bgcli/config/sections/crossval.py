"""How the data are split for validation."""

from typing import Annotated, ClassVar, Literal

from annotated_types import Ge, Le

from bgcli.config.setting import Count, Section, setting, switch, whole
from bgcli.core.frozen import frozen


@frozen(kw_only=True)
class Crossval(Section):
    panel: ClassVar[str] = "Validation"

    scheme: Literal["loo", "kfold", "blocks", "subsample"] | None = setting(
        None,
        "NAME",
        "How the data are split: loo (leave one out; the default), kfold (random folds), blocks (folds of compact "
        "blocks) or subsample.",
    )
    folds: Annotated[int, Ge(2)] | None = setting(None, "K", "The number of folds for kfold and blocks. Default: 10.")
    leave_out: str | None = setting(
        None,
        "COL|hole|site",
        "Leave out together the rows with the same value in this column, the same hole, or the same site on the map.",
        always_recorded=False,
    )
    test: str | None = setting(
        None, "FILE", "Score predictions of the data in this file, instead of splitting DATA.", paths=whole
    )
    train_size: tuple[Count, ...] = setting((), "N,…", "For subsample: train on N rows, predict the rest.")
    repeats: Annotated[Count, Le(10_000)] = setting(1, "R", "Draw the splits this many times.")
    refit: bool = switch("Fit the free parameters to each training set, not once to all the data.")
    predictions: bool = switch("Write predictions.csv for subsample too.")
