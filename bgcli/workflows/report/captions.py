"""What each figure shows and how to read it, for a reader who never saw bgcli."""

from enum import IntEnum, auto
from fnmatch import fnmatchcase

from bgcli.core.frozen import frozen


class Place(IntEnum):
    """Where in a report a figure or a table belongs."""

    RESULT = auto()
    CHECK = auto()
    METHOD = auto()


@frozen
class Caption:
    """`title` says what a figure shows, and `reading` how to read it. Either may name the `{variable}`."""

    title: str
    reading: str
    place: Place = Place.RESULT


_UNCERTAINTY = "The standard deviation is the likely size of the error: where it is large, trust the estimate less."
_CHANCE = "Near 1 it is almost certain, near 0 almost ruled out, and near 0.5 the data cannot tell."
_SWATHS = Caption(
    "Estimates and samples of {variable}, averaged in slices",
    "The line should follow the dots. It is smoother, but should not lie above or below them throughout.",
    Place.CHECK,
)

# A key is a figure's name, in which * stands for anything, perhaps after "command:". The longest that matches wins,
# and within a place, figures appear in this order.
CAPTIONS = {
    "results": Caption(
        "The results of all the runs",
        "Each dot or thin line is one run, so their spread shows how much of a difference is chance.",
    ),
    "prediction_exceed_any*": Caption("The chance that any limit is exceeded", _CHANCE),
    "prediction*": Caption("Estimates of {variable}, and how sure they are", _UNCERTAINTY),
    "prediction*_mean": Caption("Estimates of {variable}", "Estimates are smoother than the truth."),
    "prediction*_variance": Caption("The uncertainty of {variable}", _UNCERTAINTY),
    "prediction*_exceed_*": Caption("The chance that {variable} is over the limit", _CHANCE),
    "prediction*_below_*": Caption("The chance that {variable} is at or under the limit", _CHANCE),
    "prediction_p_*": Caption("The chance of what the figure's title names, in each group", _CHANCE),
    "prediction*_sections": Caption(
        "Estimates of {variable} in plan and in section", "Dashed lines show where the other cuts lie."
    ),
    "statistics_exceed_any*": Caption("The share of the simulations in which any limit is exceeded", _CHANCE),
    "statistics*": Caption(
        "The average of the simulations of {variable}, and their spread",
        "Where the standard deviation is large the simulations disagree, and the value is poorly known.",
    ),
    "statistics*_mean": Caption("The average of the simulations of {variable}", "It is smoother than any one of them."),
    "statistics*_exceed_*": Caption("The share of the simulations in which {variable} is over the limit", _CHANCE),
    "statistics*_sections": Caption(
        "The simulations of {variable} in plan and in section", "Dashed lines show where the other cuts lie."
    ),
    "polygon_statistics*": Caption(
        "The simulations of {variable}, averaged over each polygon",
        "Where the standard deviation is large, the polygon's average is poorly known.",
    ),
    "polygon_statistics_exceed_any*": Caption("The chance that a polygon's average exceeds any limit", _CHANCE),
    "grade_tonnage*": Caption(
        "Tonnes, grade and metal of {variable} above each cut-off",
        "A higher cut-off leaves fewer tonnes, of a higher grade. Any band holds 95% of the simulations.",
    ),
    "realizations*": Caption(
        "Some simulations of {variable}",
        "Each is as likely as any other. Trust what they share; where they differ, the truth is not known.",
    ),
    "profile": Caption("Estimates of {variable} along the line", "Any band should hold 95% of the true values."),
    "classes": Caption(
        "The likeliest class of {variable}",
        "Any map headed P is the chance of one class. Where the entropy is high, several are about as likely.",
    ),
    "contours*": Caption("Contours of {variable}", "Each line joins places that have the same estimate."),
    "prediction*_gradient": Caption(
        "How fast {variable} changes eastwards and northwards",
        "Red is a rise and blue a fall. Trust a slope only where it is over about twice its standard deviation.",
    ),
    "design": Caption(
        "The chosen sites, and what each one changes",
        "Sites are numbered in order, on a map that is paler where there is more doubt. Bars show how much each "
        "changes the uncertainty of the whole map: where those of new sites become small, more samples buy little.",
    ),
    "series*": Caption(
        "{variable} through time, at sites from the lowest to the highest",
        "The line is the smoothed value, and the band holds the true one 19 times in 20. The dots are the data, "
        "which are noisier.",
    ),
    "relative_risk": Caption(
        "The risk in each area, relative to the overall rate",
        "A value of 2 is twice the overall rate. Smoothing removes extremes that small numbers give by chance. "
        "The last map is the chance that the risk is truly raised.",
    ),
    "clusters": Caption(
        "Clusters of high and of low values",
        "High-high marks a high value among high neighbours, and low-low a low one among low. "
        "Scores beyond about ±2 mark hot and cold spots.",
    ),
    "moran": Caption(
        "Each value against the average of its neighbours",
        "A rising line means that neighbours are alike, and a falling one that they differ.",
    ),
    "intensity": Caption("The density of the points", "It is the number of points expected in a unit of area."),
    "pattern": Caption("The points", "The outline is the area that was searched for them."),
    "patterns": Caption("Simulated patterns of points", "Each is one outcome of the same random process."),
    "functions": Caption(
        "The spacing of the points, against that of a random pattern",
        "In the first plot, a curve above the band means clustering at that distance, and one below it even spacing.",
    ),
    "model_envelope": Caption(
        "The spacing of the points, against that of each process",
        "A curve that stays in the band is consistent with the process. Above it the points cluster more than the "
        "process does, and below it they keep farther apart.",
    ),
    "space_time": Caption(
        "Whether points that are close in space are also close in time",
        "An excess means more such pairs than if time and place were unrelated, as contagion gives. "
        "Less than about three standard deviations may be chance.",
    ),
    "spacing": Caption(
        "The spacing of the points in each group",
        "A curve above zero means clustering at that distance, and one below it even spacing. Small groups waver more.",
    ),
    "points fit:profile": Caption(
        "How well each distance of inhibition fits",
        "The higher the curve, the better. A sharp peak means that the distance is well known.",
        Place.METHOD,
    ),
    "points fit:fit": Caption(
        "The spacing of the points, and that of each fitted process",
        "The closer a process's curve is to the observed one, the better it describes the pattern.",
    ),
    "lattice precision:precision": Caption(
        "Which sites depend directly on which", "Each mark is an entry of the matrix that is not zero."
    ),
    "models": Caption(
        "The curves of the models", "They show how the likeness of two values fades with the distance between them."
    ),
    "models:precision": Caption("The precision function of the models", "It is the inverse of the covariance."),
    "effects*": Caption(
        "What explains {variable}",
        "Bars show how much each covariate explains, and curves how the value changes with it, all else being equal.",
    ),
    "validation*": Caption(
        "Predictions of {variable} at samples that were hidden from the model",
        "The nearer the dots are to the diagonal, the better. "
        "Errors that gather in one part of a map show where the model is weak.",
        Place.CHECK,
    ),
    "calibration*": Caption(
        "Predicted chances against what happened",
        "On the diagonal, what is given a chance of 30% happens 30% of the time.",
        Place.CHECK,
    ),
    "scores": Caption(
        "The error of each model, by the number of samples that it was given",
        "Lower is better. A box holds the middle half of the trials.",
        Place.CHECK,
    ),
    "prediction*_swaths": _SWATHS,
    "statistics*_swaths": _SWATHS,
    "realization_variograms": Caption(
        "The roughness of the simulations, against the model's",
        "The simulations' curves should scatter about that of the model.",
        Place.CHECK,
    ),
    "data*": Caption(
        "The samples of {variable}", "Where they were taken, and how often each value occurs.", Place.METHOD
    ),
    "data_by_group*": Caption(
        "The samples of {variable} in each group",
        "A box holds the middle half of them, its mark is their median, and the line runs from the least to the most.",
        Place.METHOD,
    ),
    "lattice fit:data*": Caption(
        "The data", "Residuals, if shown, are what the covariates leave unexplained.", Place.METHOD
    ),
    "lattice smooth:data*": Caption(
        "The data before and after smoothing", "Both maps have the same colours.", Place.METHOD
    ),
    "variogram*": Caption(
        "How values of {variable} differ with distance (the variogram)",
        "Dots are measured from pairs of samples, and any line is a model. "
        "Beyond the distance at which they level off, one sample says nothing of another.",
        Place.METHOD,
    ),
    "variogram_map": Caption(
        "How values of {variable} differ with distance and direction",
        "Low values that stretch one way from the centre show the direction in which the field changes slowest.",
        Place.METHOD,
    ),
    "variogram_cloud": Caption(
        "The difference within each pair of samples, by distance",
        "A large difference at a short distance may point to a faulty sample.",
        Place.METHOD,
    ),
    "ellipses*": Caption(
        "How the field's grain changes from place to place",
        "Values are most alike along the long axis of each ellipse.",
        Place.METHOD,
    ),
    "posterior": Caption(
        "The plausible values of the model's parameters",
        "A wide histogram marks a parameter that the data leave open. The traces should overlap and not drift.",
        Place.METHOD,
    ),
}


def key_of(command: str, name: str) -> str | None:
    """The entry of `CAPTIONS` for a figure that `command` drew."""
    matching = [key for key in CAPTIONS if fnmatchcase(f"{command}:{name}" if ":" in key else name, key)]
    return max(matching, key=len, default=None)
