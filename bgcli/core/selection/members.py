"""The covariances that the default mixture tries, and quick fits of them on one scale."""

from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from bgcli.core import notices
from bgcli.core.arrays import FloatArray
from bgcli.core.covariance.coregionalisation import Coregionalisation
from bgcli.core.covariance.ellipsoid import Ellipsoid, is_volume
from bgcli.core.covariance.parameters import Template
from bgcli.core.covariance.structures import Covariance
from bgcli.core.domain.observations import Observations
from bgcli.core.domain.ordering import max_min_order
from bgcli.core.errors import BgcliError
from bgcli.core.estimation.conditional import Conditional
from bgcli.core.estimation.layers import better_of_both
from bgcli.core.estimation.links import dependent, deviations, warn_of_scarce
from bgcli.core.estimation.matrix_search import search_for
from bgcli.core.estimation.maximise import climb_on, explore, report, standard_errors
from bgcli.core.estimation.methods import (
    check_data,
    check_method,
    choose_method,
    estimate,
    has_replicates,
    likelihood_for,
)
from bgcli.core.estimation.options import FitOptions
from bgcli.core.estimation.orientation import fills_volume, first_guess, warn_if_flat, with_shared_axes
from bgcli.core.estimation.restraint import RestrainedSurface
from bgcli.core.estimation.result import Fit
from bgcli.core.frozen import frozen
from bgcli.core.selection.candidates import affordable, anisotropic, candidates, joint, of_family, spatial
from bgcli.core.selection.screening import Screen, representative
from bgcli.core.selection.verdict import STRONG
from bgcli.core.tiles import SERIAL, Executor
from bgcli.core.variogram.variables import separated

Sums = tuple[dict[str, dict[str, float]], ...]

REGULARS: Sums = ({"exponential": {}}, {"boltzmann_gibbs": {"epsilon": 0.02}}, {"spartan": {"eta1": 2.0}})
"""Three parameters each: one rough, one rougher still, and one between rough and smooth."""
CHALLENGERS: Sums = ({"matern": {}}, {"spartan": {}}, {"matern": {"nu": 1.5}, "exponential": {}})
"""These can be very smooth, or oscillate, which fails badly where it is wrong. So they need strong evidence."""


_LIKELIHOODS = ("ml", "reml", "vecchia")
_MOST_TIED = 0.2
_COARSE = 1000
_FEWEST_FOR_PLANE = 60
_NEAR_ENOUGH = 0.05
"""A gain in log-likelihood that changes no member's predictions."""
_NEAR_PER_TERM = 5e-5
"""The same for each of very many terms."""


@frozen
class Member:
    """A fit, with the template that a search on another scale can start from.

    A `coarse` one was fitted to the long lags alone. Several variables have their `deviations` on its scale.
    """

    template: Template[Covariance]
    fit: Fit[Covariance]
    coarse: bool = False
    deviations: FloatArray | None = None


@frozen
class Lineup:
    """Isotropic templates. The first of the `regulars` is the simplest.

    With a `frame`, a guess at their ellipsoid, they are all to be fitted with a free orientation in 3-D.
    """

    regulars: list[Template[Covariance]]
    challengers: list[Template[Covariance]]
    frame: Ellipsoid | None = None
    method: str = "reml"

    @classmethod
    def of(cls, data: Observations, options: FitOptions) -> "Lineup":
        method, replicated = _method(data, options), has_replicates(data)
        if method == "moments":
            return cls([of_family("spartan", data.space)], [], None, method)
        usual = candidates(data, replicated)
        frame = _frame(data, options.anisotropy, method) if options.shared else None
        if data.variables > 1 and method in _LIKELIHOODS:
            warn_of_scarce(data)
            simplest, nested = (joint(sums, data, replicated) for sums in (REGULARS[0], CHALLENGERS[-1]))
            welcome = affordable(nested, data) and not any(map(_is_tied, separated(data)))
            return cls([simplest], [nested] * welcome, frame, method)
        if data.variables > 1 or data.space.temporal:
            return cls(usual, [], frame, method)
        regulars, challengers = (
            [template for sums in lists if affordable(template := spatial(sums, data, replicated), data)]
            for lists in (REGULARS, CHALLENGERS)
        )
        welcome = method in _LIKELIHOODS and not _is_tied(data)
        return cls(regulars or usual[:1], challengers if welcome else [], frame, method)


def _is_tied(data: Observations) -> bool:
    """A plateau of equal values, such as zeros, would pass for evidence of smoothness."""
    return bool(np.unique(data.values, return_counts=True)[1].max() > max(_MOST_TIED * len(data), 2))


def _method(data: Observations, options: FitOptions) -> str:
    """Here several variables too are fitted by likelihood, unless some fix each other and so have none."""
    if data.variables > 1 and options.method == "auto" and not dependent(data):
        return likelihood_for(data)
    return choose_method(data, [], options)


def _frame(data: Observations, asked: bool, method: str) -> Ellipsoid | None:
    """Unless it is asked for, an orientation needs strong evidence by AIC against level layers."""
    if not is_volume(data.space):
        return None
    if asked:
        warn_if_flat(data)
        return first_guess(data).ellipsoid
    if method not in _LIKELIHOODS or len(data) < _FEWEST_FOR_PLANE or not fills_volume(data):
        return None
    guess = first_guess(data)
    return guess.ellipsoid if 2 * (guess.gain - 4) > STRONG else None


def has_earned_its_place(challenger: list[Member], regulars: list[Member]) -> bool:
    own, others = (min((member.fit.aic or 0.0 for member in side), default=np.inf) for side in (challenger, regulars))
    return others - own > STRONG


def bar_for_turning(regulars: list[list[Member]]) -> float:
    """The AIC that an isotropic challenger must reach, for its anisotropic forms to have a chance of a place.

    Anisotropy is taken to gain it at most twice what it gains any of the regular families.
    """
    scores = [[member.fit.aic or 0.0 for member in family] for family in regulars if family]
    gain = max((own[0] - min(own) for own in scores), default=0.0)
    return min(map(min, scores), default=np.inf) + 2 * gain


@frozen
class Fitter:
    """Fits members to the data on one scale: through a `screen` if the method is a likelihood."""

    data: Observations
    options: FitOptions
    screen: Screen | None
    frame: Ellipsoid | None = None

    @classmethod
    def of(cls, data: Observations, lineup: Lineup, options: FitOptions, executor: Executor) -> "Fitter":
        """The rows are sorted by place first, so that their order has no say."""
        check_data(data, 1)
        if (method := lineup.method) in _LIKELIHOODS:
            part = representative(data.take(np.lexsort(data.points.T)), options.seed)
            check_method(_method(part, options), lineup.regulars[0].model, part)
            return cls(part, options, _screen(part, options, executor, lineup.frame), lineup.frame)
        options = replace(options, method=method)
        if method == "wls":
            from bgcli.core.estimation.wls import variogram_for

            forms = cls(data, options, None, lineup.frame).forms
            templates = [turned for plain in lineup.regulars for turned in forms(plain)]
            options = replace(options, variogram=variogram_for(templates, data, options, executor))
        return cls(data, options, None, lineup.frame)

    def forms(self, template: Template[Covariance]) -> list[Template[Covariance]]:
        """The isotropic template and the anisotropic ones. Without a likelihood, those are tried only on request."""
        if self.frame is not None:
            return [with_shared_axes(template)]
        turned = anisotropic(template, self.data.space)
        if self.options.anisotropy:
            return turned if self.screen else turned[-1:]
        return [template, *(form for form in turned if self.screen and affordable(form, self.data))]

    def family(
        self, template: Template[Covariance], simplest: Member | None = None, bar: float = np.inf
    ) -> list[Member]:
        """Each form that can be fitted, starting from the isotropic one, which may be known as the `simplest`.

        If its AIC is above the `bar`, the others are not tried.
        """
        members = [simplest] if simplest else []
        for form in self.forms(template)[len(members) :]:
            if members and (members[0].fit.aic or 0.0) > bar:
                break
            if member := self.attempt(form, members[0].fit.model if members else None):
                members.append(member)
        return members

    @property
    def joint(self) -> bool:
        """Whether it fits several variables by likelihood."""
        return self.screen is not None and self.data.variables > 1

    def beyond(self, simplest: Member, lineup: Lineup) -> list[Member]:
        """The other members of several variables. A challenger is tried in the likeliest regular's form alone."""
        forms = self.forms(lineup.regulars[0])[1:]
        members = [member for form in forms if (member := self.attempt(form, simplest.fit.model))]
        best = min([simplest, *members], key=lambda member: member.fit.aic or 0.0)
        for template in lineup.challengers:
            alike = [form for form in self.forms(template) if _free_axes(form) == _free_axes(best.template)]
            rivals = [member for form in alike if (member := self.attempt(form, None))]
            members += rivals if has_earned_its_place(rivals, [best]) else []
        return members

    def for_long_lags(self, template: Template[Covariance]) -> list[Member]:
        """Members for filling gaps, fitted to an even scatter. The likelihood of dense data is ruled by short lags."""
        return [replace(member, coarse=True) for member in self._coarse.family(template)] if self.screen else []

    def moved(self, member: Member) -> Member | None:
        """A member of another scale, fitted in the same way on this one."""
        start = member.fit.model
        if isinstance(start, Coregionalisation) and member.deviations is not None:
            start = start.in_units(deviations(self.data) / member.deviations)
        moved = (self._coarse if member.coarse else self).attempt(member.template, start)
        return moved and replace(moved, coarse=member.coarse)

    @cached_property
    def _coarse(self) -> "Fitter":
        scatter = replace(self.data.take(np.sort(max_min_order(self.data.points)[:_COARSE])), layout=None)
        return Fitter(scatter, self.options, _screen(scatter, self.options, SERIAL, self.frame), self.frame)

    def attempt(self, template: Template[Covariance], start: Covariance | None) -> Member | None:
        try:
            return self.member(template, start)
        except BgcliError:
            return None

    def member(self, template: Template[Covariance], start: Covariance | None = None) -> Member:
        with notices.held():
            if self.screen is None:
                return Member(template, estimate(template, self.data, self.options, SERIAL))
            afresh = partial(self._restrained, start=None)
            member = Member(*better_of_both(template, self._restrained(template, start), self.data, afresh))
            return member if self.data.variables == 1 else replace(member, deviations=deviations(self.data))

    def _restrained(self, template: Template[Covariance], start: Covariance | None) -> Fit[Covariance]:
        """The maximum of the restrained likelihood, reported with the plain likelihood there."""
        screen = self.screen
        assert screen is not None
        search = search_for(template, screen.scales, self.data, profile=True)
        first, *later = (RestrainedSurface(search, stage, screen.restricted) for stage in screen.stages)
        if start is None or any(map(search.is_angle, search.paths)):  # No slope leads to an angle at isotropy.
            starts = search.starts(12)
            if start is not None:
                turning = [path[-2:-1] == ("anisotropy",) for path in search.paths]
                starts = np.unique(np.where(turning, starts, search.vector(start)), axis=0)
            end = explore(first, np.vstack([starts, search.vector(start)]) if start else starts, 1, _NEAR_ENOUGH)
        else:
            if later and screen.thinned:  # The maximum of fewer terms is a worse start than a fit to all of them.
                first, later = later[-1], []
            end = climb_on(first, search.vector(start), _near_enough(first))
        for stage in later:
            end = climb_on(stage, end.x, _near_enough(stage))
        last = (first, *later)[-1]
        fit = report(screen.method, last, replace(end, value=end.value - last.penalty(end.x)), self.data, errors=False)
        return replace(fit, standard_errors=standard_errors(search, end.x, end.local.amplitude, end.local.information))


def _near_enough(likelihood: RestrainedSurface) -> float:
    terms = likelihood.factorisation
    return max(_NEAR_ENOUGH, _NEAR_PER_TERM * len(terms.rows)) if isinstance(terms, Conditional) else _NEAR_ENOUGH


def _free_axes(template: Template[Covariance]) -> set[str | int]:
    return {path[-1] for path in template.free if "anisotropy" in path}


def _screen(data: Observations, options: FitOptions, executor: Executor, frame: Ellipsoid | None) -> Screen:
    screen = Screen.of(data, options, executor, frame)
    return screen.approximate() if options.method == "auto" else screen
