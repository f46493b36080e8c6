"""The look at the results, for those of validation."""

from collections.abc import Sequence

import numpy as np

from bgcli.core.errors import InputError
from bgcli.core.looks.at_results import ResultLook
from bgcli.core.model.trials import Contest, Trial
from bgcli.core.notices import Topic, warn


def look_at_trials(contest: Contest, trials: Sequence[Trial]) -> None:
    """Absurd predictions are an error if every contender makes them. Among better ones, they are a finding.

    Only the first contender's predictions are counted against the data's bounds, since the others' are much alike.
    """
    faults: dict[str, InputError] = {}
    for contender in contest.contenders:
        looks = _looks(contest, contender.model)
        of_contender = [trial for trial in trials if trial.name == contender.name]
        errors = [error for trial in of_contender if (error := _shown_to(looks, trial))]
        if errors and len(errors) == len(of_contender):
            faults[contender.name] = errors[0]
        elif errors:
            warn(Topic.RESULT, f"{contender.name}, in {len(errors)} of {len(of_contender)} splits: {errors[0].message}")
        else:
            try:
                for look in looks:
                    look.refuse_if_absurd()
                    if contender is contest.contenders[0]:
                        look.report("held-out predictions")
            except InputError as error:
                faults[contender.name] = error
    if len(faults) == len(contest.contenders):
        raise next(iter(faults.values()))
    for name, fault in faults.items():
        warn(Topic.RESULT, f"{name}: {fault.message}")


def _looks(contest: Contest, model: int) -> list[ResultLook]:
    scored = (contest.fitted or contest.models)[model]
    return ResultLook.for_each_variable(contest.data, scored.transforms, scored.likelihood)


def _shown_to(looks: Sequence[ResultLook], trial: Trial) -> InputError | None:
    """The error that the trial's predictions raise. Where those were not kept, their mean error stands for them."""
    try:
        for k, look in enumerate(looks):
            if trial.held:
                look.see(trial.held[k].assessment.predicted, [trial.held[k].assessment.variance])
            elif (scores := trial.scores[k]).n:
                look.check(np.array([np.inf if scores.rmse is None else scores.rmse]))
    except InputError as error:
        return error
    return None
