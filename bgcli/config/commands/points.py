"""The commands for patterns whose locations are themselves the observation."""

from bgcli.config.commands.command import Command

_UNUSED = " ".join(
    f"-data.{word}"
    for word in ("value", "time", "hole", "band", "decluster", "decluster_cell", "support", "by", "pooled")
)
_LOCATIONS = f"data {_UNUSED} points.window"
_MODELS = ("poisson", "thomas", "matern_cluster", "hard_core", "lgcp", "strauss")
_TEST = "bgcli points test data/redwood.csv --window 0,-1,1,0 -o runs/redwood"

GROUP = "Test, map, fit and simulate patterns of points.", _TEST
COMMANDS = (
    Command(
        "points test",
        "Test whether a pattern is random, fits a process, or clusters in space and time.",
        _TEST,
        f"{_LOCATIONS} points -points.period trend covariates",
        models=_MODELS,
        gained="data.time data.by variogram.time_lags model",
    ),
    Command(
        "points intensity",
        "Map the number of points per unit of area.",
        "bgcli points intensity data/bei.csv --window 0,0,1000,500 -o runs/density",
        f"{_LOCATIONS} points.correction points.bandwidth target.res target.like target.at output.format",
        models=("lgcp",),
        gained="data.time data.by points.period model trend covariates points.max_radius points.quadrats "
        "output.quantiles output.exceed",
    ),
    Command(
        "points fit",
        "Fit point processes: poisson (the default), thomas, matern_cluster, hard_core, lgcp or strauss.",
        "bgcli points fit data/redwood.csv --window 0,-1,1,0 --model thomas -o runs/thomas",
        f"{_LOCATIONS} model trend covariates points.max_radius points.correction output.format",
        models=_MODELS,
        gained="data.by",
    ),
    Command(
        "points simulate",
        "Draw patterns of a point process, from its parameters or from a fit.",
        "bgcli points simulate --model 'poisson(intensity=100)' --window 0,0,1,1 -n 4 -o runs/patterns",
        "data.crs model trend covariates points.window points.simulations simulate.realizations",
        data="optional",
        models=_MODELS,
    ),
)
