"""What the commands that make no map of values found: variograms, fits, tests and point patterns."""

from collections.abc import Callable, Iterator

from bgcli.core.errors import counted
from bgcli.io.crs import axes_of
from bgcli.workflows.report.findings import Finding, Question, Table
from bgcli.workflows.report.finished import Run
from bgcli.workflows.report.wording import Scale, joined, number, percent, with_unit

_VERDICTS = {
    "clustered": "lie in clusters, more than chance would explain",
    "regular": "are more evenly spaced than chance would explain",
    "random": "cannot be told from a random scatter",
}
_AGAINST_MODEL = {
    "clustered": "cluster more than those of",
    "regular": "are more evenly spaced than those of",
    "consistent": "cannot be told from those of",
}
_INTERACTIONS = {
    "interaction": "Points that are close in space are also close in time, more often than chance would explain",
    "independent": "There is no sign that points which are close in space are also close in time",
}
_CLOSE = 2.0  # a difference of AIC or BIC that is no evidence


def findings(run: Run) -> Iterator[Finding]:
    if (tell := _BY_COMMAND.get(run.command)) is None:
        return
    if groups := run.groups:
        by = run.summary["by"]
        rows = [[name, " ".join(filter(None, tell(group)))] for name, group in groups.items()]
        done = f"The study was made for each of {counted(len(groups), 'value')} of {by}. The table tells of each."
        yield Finding(Question.FOUND, [done], Table(f"For each value of {by}", [by, "Finding"], rows, (0, 1)))
    else:
        yield Finding(Question.FOUND, list(tell(run)))


def _samples(run: Run) -> str:
    if lattice := run.summary.get("lattice"):
        return f"{run.subject} at {counted(lattice['sites'], 'cell' if 'shape' in lattice else 'site')}"
    return (
        f"{counted(max(entry['n'] for entry in run.data), 'sample')} of {run.subject}"
        if run.data
        else f"the samples of {run.subject}"
    )


def _variogram(run: Run) -> Iterator[str]:
    pairs = f"In {counted(pairs, 'pair')} among" if (pairs := run.summary.get("pairs")) else "Among"
    yield f"{pairs} {_samples(run)}, the difference between two values was set against their distance."
    bins = [row for row in run.summary.get("variogram", ()) if row.get("gamma") is not None]
    one_curve = len({row["lower"] for row in bins}) == len(bins) >= 4 and run.summary.get("estimator") != "covariance"
    if one_curve and (far := sum(row["gamma"] for row in bins[-3:]) / 3) > 0:
        yield (
            f"The closest pairs differ by about {percent((max(bins[0]['gamma'], 0) / far) ** 0.5)} as much as the "
            "farthest. The lower that is, the more a sample tells of its surroundings."
        )


def _choice(run: Run, data: str) -> Iterator[str]:
    fits, best = run.summary.get("fits", ()), run.summary.get("best")
    if "validation" in run.summary and (mixed := sum(bool(fit.get("weight")) for fit in fits)) > 1:
        yield f"Of {len(fits)} models that were fitted to {data}, {mixed} were blended, by how well each predicts."
    elif "validation" in run.summary or len(fits) == 1:
        yield f"A model was fitted to {data}."
    elif fits:
        yield f"Of {len(fits)} models that were fitted to {data}, {best} was chosen."
        key = run.summary.get("selection", {}).get("criterion", "aic")
        scores = {fit["name"]: fit.get(key) for fit in fits}
        if key != "objective" and None not in scores.values():
            close = [name for name in scores if name != best and abs(scores[name] - scores[best]) < _CLOSE]
            yield f"The data support {joined(close)} about as well." * bool(close)


def _fit(run: Run) -> Iterator[str]:
    yield from _choice(run, _samples(run))
    structures = [] if "validation" in run.summary else run.model.get("structures", [])
    ranges = [structure.get("practical_range") for structure in structures]
    if ranges and None not in ranges:
        reach = with_unit(number(max(ranges), 2), run.model.get("distance_unit") or "units of the coordinates")
        along = ", in the direction in which they change slowest" * any(
            "anisotropy" in structure for structure in structures
        )
        yield f"By this model, values are alike up to a distance of about {reach}{along}."


def _autocorrelation(run: Run) -> Iterator[str]:
    moran = run.summary["moran"]
    chance = moran.get("p_permutation") or moran["p_value"]
    trend = "more alike" if moran["statistic"] > moran["expectation"] else "more different"
    verdict = f"{trend} than chance would explain" if chance <= 0.05 else "no more alike than chance could make them"
    yield f"For {_samples(run)}, neighbours are {verdict} (Moran's I {number(moran['statistic'], 2)}, {_p(chance)})."
    if clusters := run.summary.get("clusters"):
        high, low = (
            counted(clusters[kind], "site") if clusters[kind] else "no site" for kind in ("high-high", "low-low")
        )
        yield f"Clusters of high values hold {high}, and clusters of low values {low}."


def _p(value: float) -> str:
    return "p < 0.001" if value < 0.001 else f"p = {number(value, 2)}"


def _precision(run: Run) -> Iterator[str]:
    matrix = run.summary["precision"]
    yield (
        f"The model's precision matrix says which of {counted(matrix['size'], 'site')} depend directly on which. "
        f"Of its entries, {matrix['nonzeros']:,} are not zero."
    )


def _models(run: Run) -> Iterator[str]:
    for model in run.summary["models"]:
        reach = model.get("practical_range")
        alike = f"are alike up to a distance of about {number(reach)}" if reach else "differ as its curve shows"
        yield f"Under the model {model['name']}, values {alike}."


def _test(run: Run) -> Iterator[str]:
    points, verdict = f"The {counted(run.summary['n'], 'point')}", run.summary.get("verdict")
    if verdict:
        yield f"{points} {_VERDICTS.get(verdict, f'are {verdict}')} ({_p(run.summary['p_value'])})."
    else:
        yield f"{points} were compared with too few random patterns for a verdict."
    for test in run.summary.get("model_tests", ()):
        if test["verdict"]:
            yield f"They {_AGAINST_MODEL[test['verdict']]} the process {test['name']} ({_p(test['p_value'])})."
    if (interaction := run.summary.get("interaction")) and interaction["verdict"]:
        yield f"{_INTERACTIONS[interaction['verdict']]} ({_p(interaction['p_value'])})."


def _intensity(run: Run) -> Iterator[str]:
    summary, points = run.summary, counted(run.summary["n"], "point")
    unit = axes_of(run.setting("data.crs")).unit
    scale = Scale.of(unit and f"{unit}²", summary["area"])
    per = (scale.unit or "unit of area").replace("acres", "acre")
    yield f"The {points} have a mean density of {number(summary['intensity'] * scale.size)} per {per}."
    if "periods" in summary:
        yield f"It is mapped for each of {counted(summary['periods'], 'period')}."
    elif (most := summary.get("map", summary).get("max")) and summary["intensity"]:
        times = number(most / summary["intensity"], 2)
        yield (
            "It is much the same everywhere." if times == "1" else f"Where they are thickest it is {times} times that."
        )


def _patterns(run: Run) -> Iterator[str]:
    count, mean = run.summary["realizations"], run.summary["mean_count"]
    yield f"The simulation made {counted(count, 'pattern')}, with {number(mean)} points{' on average' * (count > 1)}."


_BY_COMMAND: dict[str, Callable[[Run], Iterator[str]]] = {
    "variogram": _variogram,
    "fit": _fit,
    "models": _models,
    "lattice fit": _fit,
    "lattice autocorr": _autocorrelation,
    "lattice precision": _precision,
    "points test": _test,
    "points intensity": _intensity,
    "points fit": lambda run: _choice(run, f"the spacing of {counted(run.summary['n'], 'point')}"),
    "points simulate": _patterns,
}
