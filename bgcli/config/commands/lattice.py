"""The commands for values on rasters and regions."""

from bgcli.config.commands.command import Command

GROUP = (
    "Test, smooth and simulate values on rasters and regions.",
    "bgcli lattice smooth data/walker_v_noisy.tif -o runs/smooth",
)

MODELS = ("boltzmann_gibbs", "spartan", "besag", "leroux", "bym2", "car", "sar_error", "sar_lag")

_UNUSED = " ".join(
    f"-data.{word}"
    for word in ("time", "hole", "sample", "duplicates", "decluster", "decluster_cell", "support", "by", "pooled")
)
_GAINED = "fit.anisotropy data.time target.dates data.by"
_SITES = f"data {_UNUSED} lattice.graph lattice.snap lattice.id lattice.style lattice.boundary target.mask"
_GRID = "target.like target.bounds target.res"
_MODELLING = (
    f"{_SITES} {_GRID} model trend covariates transform mean likelihood lattice.exposure trials lattice.fit_cells"
)
_EXTRAS = "output.exceed output.quantiles output.format"

COMMANDS = (
    Command(
        "lattice precision",
        "Write a model's sparse precision (inverse covariance) matrix.",
        "bgcli lattice precision --bounds 0,0,20,10 --res 1 --model 'leroux(tau=1, lambda=0.9)' -o runs/precision",
        f"{_SITES} {_GRID} model lattice.fit_cells",
        data="optional",
        values="unused",
        models=MODELS,
        gained=_GAINED,
    ),
    Command(
        "lattice autocorr",
        "Test whether neighbours are alike, and find the clusters.",
        "bgcli lattice autocorr data/columbus.geojson --crs none --value crime -o runs/autocorr",
        f"{_SITES} transform lattice.exposure lattice.permutations lattice.fdr output.format",
        gained="data.by",
    ),
    Command(
        "lattice fit",
        "Fit Markov fields and spatial regressions by likelihood.",
        "bgcli lattice fit data/columbus.csv --graph data/columbus_queen.gal --value crime --trend inc -o runs/sar",
        f"{_MODELLING} output.format",
        models=MODELS,
        gained=_GAINED,
    ),
    Command(
        "lattice smooth",
        "Fill gaps and remove noise, with a variance for each cell or area.",
        GROUP[1],
        f"{_MODELLING} lattice.phases lattice.together predict.predict {_EXTRAS}",
        values="bands",
        large_raster="refused",
        models=MODELS,
        gained=_GAINED,
    ),
    Command(
        "lattice simulate",
        "Draw maps that could be the truth, and that agree with any values in DATA.",
        "bgcli lattice simulate --bounds 0,0,200,100 --res 1 --model 'spartan(sill=1, eta1=0, scale=5)' -o runs/draws",
        f"{_MODELLING} lattice.phases simulate.realizations predict.predict {_EXTRAS}",
        data="optional",
        values="optional",
        models=MODELS,
        gained=_GAINED,
    ),
)
