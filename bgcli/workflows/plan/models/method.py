"""How the models of values at sites are to be fitted."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from bgcli.config.sections.fit import Fit
from bgcli.config.sections.variogram import Variogram
from bgcli.core.domain.observations import Observations
from bgcli.core.errors import InputError
from bgcli.core.estimation.methods import asked_method, check_method, choose_method, latent_method
from bgcli.core.estimation.options import FitOptions
from bgcli.core.model.fields.continuous import ContinuousField
from bgcli.core.notices import Topic, note
from bgcli.core.variogram.binning import Binning, default_edges, default_time_lags, longest_hole
from bgcli.core.variogram.rows import check_dips, is_solid


def binning_for(bins: Variogram, data: Observations) -> Binning:
    if bins.edges and (bins.bins or bins.max_lag):
        raise InputError("⟨edges⟩ already fixes the bins. Leave out ⟨bins⟩ and ⟨max_lag⟩, or ⟨edges⟩.")
    if bins.time_lags and not data.space.temporal:
        raise InputError("⟨time_lags⟩ needs data with times. Name their column with ⟨time⟩.")
    spanned = longest_hole(data) if bins.downhole else data
    edges, (azimuths, dips) = bins.edges or default_edges(spanned, bins.bins, bins.max_lag), _angles(bins.directions)
    time_lags = bins.time_lags or default_time_lags(data)
    binning = Binning(edges, azimuths, bins.tolerance, time_lags, dips, bins.corridor, bins.downhole)
    check_dips(binning, data.space)
    if azimuths and not dips and is_solid(data.space):
        note(
            Topic.DATA,
            "An azimuth without a dip pools the pairs of all dips, from level to vertical. For level pairs alone, "
            f"write ⟨directions={','.join(f'{azimuth:g}/0' for azimuth in azimuths)}⟩.",
        )
    return binning


def _angles(directions: Sequence[float | str]) -> tuple[tuple[float, ...], tuple[float, ...]]:
    """The azimuths, and their dips if they are written as azimuth/dip."""
    angles = [[float(angle) for angle in str(direction).split("/")] for direction in directions]
    if len(set(map(len, angles))) > 1:
        bare = next(angle[0] for angle in angles if len(angle) == 1)
        raise InputError(f"⟨directions⟩ has a dip for some and none for {bare:g}. Give each one: {bare:g}/0 is level.")
    return tuple(angle[0] for angle in angles), tuple(dip for angle in angles for dip in angle[1:])


def binning_settings(bins: Variogram, binning: Binning) -> dict[str, Any]:
    """The settings that give this binning."""
    equal = {"variogram.bins": len(binning.edges) - 1, "variogram.max_lag": binning.edges[-1]}
    return ({} if bins.edges else equal) | {"variogram.time_lags": list(binning.time_lags)}


def fit_options(
    fit: Fit, bins: Variogram, seed: int, data: Observations, fields: Sequence[ContinuousField], latent: bool = False
) -> FitOptions:
    """Several fields get one method, so that their objectives can be compared, unless a predictor has a say.

    They are `latent` if the data are no Gaussian measurements of some of them.
    """
    given = {
        "pair_distance": fit.pair_distance,
        "draws": fit.draws,
        "weights": fit.weights != Fit.weights,
        "estimator": bins.estimator != Variogram.estimator,
    }
    apart = len(data) > 1 and data.space.diagonal(data.points) > data.space.tolerance
    options = FitOptions(
        method=asked_method(fit.method, [setting for setting, is_given in given.items() if is_given]),
        weights=fit.weights,
        pair_distance=fit.pair_distance,
        neighbors=fit.fit_neighbors,
        binning=binning_for(bins, data) if apart else None,
        estimator=bins.estimator,
        draws=fit.draws or FitOptions.draws,
        anisotropy=fit.anisotropy,
        seed=seed,
        shared=fit.orientation == "shared",
    )
    if methods := next((field.own_methods for field in fields if field.own_methods), None):
        able = ("ml",) if latent else methods
        if options.method not in ("auto", *able):
            raise InputError(f"⟨method={options.method}⟩ cannot fit this field. Use ⟨method={' or '.join(able)}⟩.")
        return replace(options, method=able[0]) if options.method == "auto" else options
    if latent:
        name = latent_method(len(data)) if options.method == "auto" else options.method
        check_method(name, None, data, latent=True)
        return replace(options, method=name)
    if options.method == "auto" and any(field.by_likelihood for field in fields):
        return replace(options, method=latent_method(len(data)))
    templates = [field.template for field in fields if field.template]
    own_say = any(field.default or field.predictor.fits_itself for field in fields)
    if not templates or (options.method == "auto" and own_say):
        return options
    return replace(options, method=choose_method(data, templates, options))


def fit_settings(bins: Variogram, options: FitOptions) -> dict[str, Any]:
    """The settings that give these options."""
    return {"fit.method": options.method} | (binning_settings(bins, options.binning) if options.binning else {})
