"""The posterior of a model's parameters. A flat prior on the trend integrates to the restricted likelihood."""

import math
from dataclasses import replace

import numpy as np
from scipy import special

from bgcli.core.arrays import FloatArray
from bgcli.core.covariance.parameters import Template
from bgcli.core.covariance.structures import Covariance
from bgcli.core.domain.observations import Observations
from bgcli.core.errors import InputError
from bgcli.core.estimation.conditional import Conditional
from bgcli.core.estimation.exact import Exact
from bgcli.core.estimation.likelihood import Factorisation, LikelihoodSurface
from bgcli.core.estimation.maximise import criteria, explore, needs_restriction
from bgcli.core.estimation.mcmc import Proposal, diagnose, run_chain
from bgcli.core.estimation.minimise import attempt, minimise
from bgcli.core.estimation.options import FitOptions
from bgcli.core.estimation.orientation import scales_for
from bgcli.core.estimation.priors import Prior
from bgcli.core.estimation.result import Fit, Posterior
from bgcli.core.estimation.scales import Scales
from bgcli.core.estimation.search import Search
from bgcli.core.frozen import frozen
from bgcli.core.notices import Topic, note, warn
from bgcli.core.streams import stream
from bgcli.core.tiles import SERIAL, Executor, slices

_CHAINS, _RUNS = 4, 2
_EXACT_POLYGONS_UP_TO = 150
_EXACT_UP_TO = 600
_ROUNDS, _TRIALS = 5, 50  # of adapting the proposal; trials in a round for each parameter
_WORST_R_HAT, _FEWEST_EFFECTIVE = 1.05, 100


@frozen
class _Target:
    """The log posterior density of z, the probit of each coordinate's place between its `bounds`."""

    likelihood: LikelihoodSurface
    prior: Prior
    bounds: FloatArray

    def coordinates(self, z: FloatArray) -> FloatArray:
        return self.bounds[:, 0] + np.ptp(self.bounds, axis=1) * special.ndtr(z)

    def __call__(self, z: FloatArray) -> float:
        density = attempt(lambda x: self.prior.log_density(x) - self.likelihood.value(x), self.coordinates(z))
        if density is None or not math.isfinite(density):
            return -math.inf
        return density - float(z @ z) / 2


def fit_bayes(template: Template[Covariance], data: Observations, options: FitOptions, executor: Executor) -> Fit:
    """The model is the posterior median, and the objective minus its restricted log-likelihood."""
    if options.draws < 10 * _CHAINS:
        raise InputError(f"⟨method=bayes⟩ needs at least {10 * _CHAINS} draws, not {options.draws}.")
    scales = scales_for(template, data)
    search = Search(template, scales)
    needs_restriction(search, data)
    likelihood = LikelihoodSurface(search, _factorisation(data, scales, options), restricted=True)
    x, posterior = np.zeros(0), None
    if search.paths:
        chains, densities = _sample(likelihood, options, executor)
        x = np.median(chains, axis=(0, 1))
        posterior = _summarise(search, chains, densities, search.reported(x))
    value = likelihood.value(x)
    scores = criteria(value, search.count, len(data), data.sites.design.shape[1], restricted=True)
    fit = Fit(search.reported(x), "bayes", value, True, search.estimated, *scores)
    if posterior is None:
        return fit
    errors = dict(zip(posterior.labels, posterior.draws.std(axis=0, ddof=1).tolist(), strict=True))
    return replace(fit, converged=_has_mixed(posterior), standard_errors=errors, posterior=posterior)


def _factorisation(data: Observations, scales: Scales, options: FitOptions) -> Factorisation:
    if data.sites.members is not None and len(data) <= _EXACT_POLYGONS_UP_TO:
        return Exact.of(data.with_members(data.sites.members.shape[1] // 4), scales)  # as in Vecchia's likelihood
    if (len(data) <= _EXACT_UP_TO and not data.over_polygons) or data.support is not None:
        return Exact.of(data, scales)
    note(
        Topic.FIT, f"The posterior uses Vecchia's approximation with {options.neighbors} neighbours (⟨fit_neighbors⟩)."
    )
    return Conditional.of(data, scales, options.neighbors, SERIAL)


def _sample(likelihood: LikelihoodSurface, options: FitOptions, executor: Executor) -> tuple[FloatArray, FloatArray]:
    """Coordinates (chains, m, k) and their log densities (chains, m)."""
    search = likelihood.search
    prior = Prior.of(search)
    starts = search.starts(24)
    starts = np.vstack([explore(likelihood, starts).x, starts])
    bounds = _within_one_period(prior.bounds, search, starts[0])
    target = _Target(likelihood, prior, bounds)
    starts = special.ndtri(np.clip((starts - bounds[:, 0]) / np.ptp(bounds, axis=1), 1e-3, 1 - 1e-3))
    mode = minimise(lambda z: -target(z), starts, np.tile([-8.0, 8.0], (len(bounds), 1)), polish=1)
    proposal = _adapt(target, Proposal.laplace(target, mode.x), options.seed, executor)
    for turn in range(_RUNS):
        numbers = range(turn * _CHAINS, (turn + 1) * _CHAINS)
        runs = executor.map(_chain, (target, proposal, options), numbers, label="Sampling the posterior")
        chains, densities = (np.array(part) for part in zip(*runs, strict=True))
        if max(diagnose(draws)[0] for draws in np.moveaxis(chains, -1, 0)) <= _WORST_R_HAT:
            break
        # The chains linger just where the proposal is too thin, so their draws make a better one.
        proposal = proposal.adapted(chains.reshape(-1, len(bounds)), np.zeros(densities.size))
    return target.coordinates(chains), densities


def _within_one_period(bounds: FloatArray, search: Search, maximum: FloatArray) -> FloatArray:
    """The bounds, with each unbounded angle kept to half a turn about the likelihood's `maximum`."""
    bounds, quarter_turn = bounds.copy(), math.pi / 2
    for k, path in enumerate(search.paths):
        if search.is_angle(path) and np.ptp(bounds[k]) > 2 * math.pi:
            centre = np.clip(maximum[k], bounds[k, 0] + quarter_turn, bounds[k, 1] - quarter_turn)
            bounds[k] = centre - quarter_turn, centre + quarter_turn
    return bounds


def _adapt(target: _Target, first: Proposal, seed: int, executor: Executor) -> Proposal:
    """Rounds of importance sampling, each of which reweighs all the draws so far (Cornuet et al. 2012)."""
    proposals, points, densities = [first], np.empty((0, len(first.root))), np.empty(0)
    for turn in range(_ROUNDS):
        fresh = proposals[-1].draw(stream(seed, "proposal", turn), _TRIALS * len(first.root))
        batches = executor.map(_densities, target, [fresh[piece] for piece in slices(len(fresh), _TRIALS)])
        points, densities = np.vstack([points, fresh]), np.concatenate([densities, *batches])
        offered = special.logsumexp([proposal.log_density(points) for proposal in proposals], axis=0)
        proposals.append(proposals[-1].adapted(points, densities - offered))
    return proposals[-1]


def _densities(target: _Target, points: FloatArray) -> FloatArray:
    return np.array([target(z) for z in points])


def _chain(shared: tuple[_Target, Proposal, FitOptions], chain: int) -> tuple[FloatArray, FloatArray]:
    target, proposal, options = shared
    return run_chain(target, proposal, stream(options.seed, "chain", chain), -(-options.draws // _CHAINS))


def _summarise(search: Search, chains: FloatArray, densities: FloatArray, median: Covariance) -> Posterior:
    paths = search.estimated
    models = [search.reported(x) for x in chains.reshape(-1, chains.shape[-1])]
    draws = np.array([[model.get(path) for path in paths] for model in models])
    for k, path in enumerate(paths):
        if path[-1] == "azimuth" and search.scales.dim < 3:  # keep the draws in one piece where they cross north
            draws[:, k] -= 180 * np.rint((draws[:, k] - median.get(path)) / 180)
    moving = np.ptp(draws, axis=0) > 0  # a separable factor's lone sill is always 1
    quality = np.array([diagnose(column.reshape(densities.shape)) for column in draws.T])
    if moving.any():
        quality[~moving] = 1.0, len(draws)
    chain = np.repeat(np.arange(_CHAINS), densities.shape[1])
    labels = tuple(map(search.template.label, paths))
    return Posterior(labels, draws, chain, densities.ravel(), quality[:, 0], quality[:, 1], median, paths)


def _has_mixed(posterior: Posterior) -> bool:
    if posterior.r_hat.max() <= _WORST_R_HAT and posterior.effective_size.min() >= _FEWEST_EFFECTIVE:
        return True
    worst = int(np.argmin(posterior.effective_size))
    warn(
        Topic.FIT,
        f"The chains for {posterior.model.name} have mixed poorly: R-hat reaches {posterior.r_hat.max():.2f}, and "
        f"the draws of {posterior.labels[worst]} are worth {posterior.effective_size[worst]:.0f} independent ones. "
        "Ask for more ⟨draws⟩, or give priors or values to the parameters that the data do not fix.",
    )
    return False
