"""Writes a synthetic month of rain, as gauges and a biased radar would see it. Run it in this folder."""

import numpy as np
import pandas as pd
import pyproj
import xarray as xr
from scipy.ndimage import gaussian_filter

rng = np.random.default_rng(2021)
dates = pd.date_range("2021-07-01", "2021-07-31")
x, y = 461_000 + 2000 * np.arange(40.0), 5_501_000 + 2000 * np.arange(30.0)


def fields(cells: float) -> np.ndarray:
    """A standard normal field for each day, smooth over so many cells."""
    smooth = gaussian_filter(rng.normal(size=(len(dates), len(y), len(x))), (0, cells, cells), mode="wrap")
    return smooth / smooth.std()


rain = 3 * np.maximum(fields(2.5) + rng.uniform(0, 2, (len(dates), 1, 1)), 0) ** 1.5
rain[[8, 19]] = 0
radar = 0.7 * rain * np.exp(0.2 * fields(6) + 0.1 * fields(0.5))

cube = xr.Dataset(
    {"radar": (("time", "y", "x"), radar, {"units": "mm", "grid_mapping": "crs"})},
    {"time": dates, "y": ("y", y, {"units": "m"}), "x": ("x", x, {"units": "m"})},
).assign(crs=((), 0, pyproj.CRS(32632).to_cf()))
cube.to_netcdf("radar.nc", encoding={"radar": {"dtype": "i2", "scale_factor": 0.1, "_FillValue": -1, "zlib": True}})

rows, columns = np.divmod(rng.choice(len(y) * len(x), 30, replace=False), len(x))
caught = rain[:, rows, columns] * rng.normal(1, 0.05, (len(dates), 30))
gauges = {"x": np.tile(x[columns], len(dates)), "y": np.tile(y[rows], len(dates)), "date": dates.repeat(30)}
pd.DataFrame(gauges | {"rain": caught.ravel().round(1)}).to_csv("radar_gauges.csv", index=False, float_format="%.10g")
