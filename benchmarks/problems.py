"""A job's arrays and strings as the objects that bgcli's core takes."""

from dataclasses import replace

from benchmarks.harness.timing import Job
from bgcli.core.arrays import FloatArray
from bgcli.core.covariance.parameters import Template
from bgcli.core.covariance.structures import Covariance
from bgcli.core.domain.observations import Observations, Sites
from bgcli.core.domain.space import Space
from bgcli.core.model.means.basis import make_basis
from bgcli.core.notation.covariance import read_covariance
from bgcli.core.notation.expression import parse_model


def observations(job: Job) -> Observations:
    """`values` at `points`, less the `mean` if the job knows it."""
    data = Observations.at(job["points"], job["values"] - job.get("mean", 0.0), known_mean="mean" in job)
    return replace(data, sites=sites(job, job["points"])) if "trend" in job else data


def sites(job: Job, points: FloatArray) -> Sites:
    """Points with the job's `trend`, which lists products of x and y such as "xy"."""
    if "trend" not in job:
        return Sites.at(points, known_mean="mean" in job)
    at_data, at_points = (dict(zip("xy", each.T, strict=True)) for each in (job["points"], points))
    basis = make_basis({term: tuple(term) for term in job["trend"]}, at_data, len(job["points"]))
    return Sites(points, basis.design(at_points, len(points)))


def template(job: Job, space: Space) -> Template[Covariance]:
    """The job's `model` expression, or else its `nugget` and one structure of a `family`."""
    if "model" not in job:
        parameters = ", ".join(f"{name}={job[name]}" for name in ("sill", "scale", "nu") if name in job)
        job = {"model": f"nugget({job['nugget']}) + {job['family']}({parameters})"}
    return read_covariance(parse_model(job["model"]), space)
