"""The commands for fields that are measured at sites."""

from bgcli.config.commands.command import Command

_BINS = "variogram -variogram.map -variogram.cloud -variogram.envelope"
_EXTRAS = "output.exceed output.quantiles output.indicator output.diagnostics output.format"
_SURFACE = "output.gradient output.gradient_step output.contours"
_BARRIERS = "within barrier barrier_res"
_MODELLING = f"data model trend covariates transform mean likelihood exposure trials censor_at {_BARRIERS} fit {_BINS}"

COMMANDS = (
    Command(
        "variogram",
        "Measure how the values' differences grow with distance.",
        "bgcli variogram data/meuse.csv --value zinc --transform log -o runs/vario",
        "data -data.pooled -data.support trend covariates transform mean variogram",
        gained="data.pooled",
    ),
    Command(
        "fit",
        "Fit one model, or several side by side.",
        "bgcli fit data/meuse.csv --value zinc --model spherical --model matern -o runs/fit",
        _MODELLING,
        gained="target.block_points",
    ),
    Command(
        "krige",
        "Predict values and their variances at points, on a grid or over areas.",
        "bgcli krige data/meuse.csv --value zinc --transform log -o runs/zinc",
        f"{_MODELLING} predict target {_EXTRAS} {_SURFACE}",
        large_raster="by windows",
    ),
    Command(
        "simulate",
        "Draw maps that could be the truth, and that agree with DATA if it is given.",
        "bgcli simulate data/meuse.csv --value zinc --transform log --model spherical -n 20 -o runs/sim",
        f"{_MODELLING} simulate predict.predict target output.exceed output.quantiles output.format output.contours",
        data="optional",
    ),
    Command(
        "crossval",
        "Score models and predictors on data that they have not seen.",
        "bgcli crossval data/meuse.csv --value zinc --model exponential --model spherical -o runs/cv",
        f"{_MODELLING} predict crossval",
        gained="target.block_points",
    ),
    Command(
        "design",
        "Say where to sample next, or which sites can go.",
        "bgcli design data/meuse.csv --value zinc --transform log --at data/meuse_grid.csv --add 15 -o runs/next",
        f"design {_MODELLING} target output.exceed output.format",
    ),
    Command(
        "models",
        "List the covariance families, or show the curves of given models.",
        "bgcli models 'matern(sill=1, scale=10, nu=1.5)' -o runs/matern",
        "model models",
        data="none",
    ),
)
