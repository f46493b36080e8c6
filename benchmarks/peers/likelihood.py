"""Vecchia fits of a mean and an exponential structure: to values with a nugget, in their order, and to counts."""

import numpy as np


def with_gpboost(job):
    import gpboost

    model = gpboost.GPModel(
        gp_coords=job["points"],
        cov_function="exponential",
        gp_approx="vecchia",
        num_neighbors=job["neighbors"],
        vecchia_ordering="none",
        num_parallel_threads=1,
    )
    model.fit(y=job["values"], X=np.ones((len(job["values"]), 1)), params={"optimizer_cov": "fisher_scoring"})
    nugget, sill, scale = np.ravel(model.get_cov_pars())[:3]
    return {"objective": model.get_current_neg_log_likelihood(), "nugget": nugget, "sill": sill, "scale": scale}


def counts_with_gpboost(job):
    import gpboost

    model = gpboost.GPModel(
        gp_coords=job["points"],
        cov_function="exponential",
        likelihood="poisson",
        gp_approx="vecchia",
        num_neighbors=job["neighbors"],
        num_parallel_threads=1,
    )
    model.fit(y=job["values"], X=np.ones((len(job["values"]), 1)))
    ones = np.ones((len(job["targets"]), 1))
    latent = model.predict(gp_coords_pred=job["targets"], X_pred=ones, predict_response=False)["mu"]
    sill, scale = np.ravel(model.get_cov_pars())[:2]
    return {"slope": sill / scale, "rmse": np.sqrt(np.mean((latent - job["truth"]) ** 2))}
