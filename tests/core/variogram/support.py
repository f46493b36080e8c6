"""The data of the reference cases, and a variogram that looks at every pair."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from bgcli.core.domain.grid import recognise
from bgcli.core.domain.observations import Observations, Sites
from bgcli.core.domain.space import EARTH_RADIUS, Space
from bgcli.core.variogram.binning import Binning
from tests.support import reference, table


def observed(coordinates, values, time=None, spherical=False):
    space = Space(coordinates.shape[1], spherical, time is not None)
    points = space.points(coordinates, time)
    layout = None if spherical else recognise(points)
    return Observations(Sites.at(points), np.asarray(values, dtype=float), space.resolving(points), layout=layout)


def stacked(*parts):
    """Several variables, each with a mean of its own."""
    variable = np.repeat(np.arange(len(parts)), [len(part) for part in parts])
    sites = Sites(np.vstack([part.points for part in parts]), np.eye(len(parts))[variable], variable)
    return Observations(sites, np.concatenate([part.values for part in parts]), parts[0].space)


def case_named(name):
    return next(case for case in reference("geostatistics")["cases"] if case["name"] == name)


def case_data(case):
    settings, rows = case["settings"], table(case["data"])
    rows = rows.query(settings["rows_where"]) if "rows_where" in settings else rows
    names = settings.get("coordinates", ["x", "y"])
    coordinates = rows[names].to_numpy(float) * settings.get("coordinate_multipliers", 1)
    time = rows[settings["time"]].to_numpy(float) if "time" in settings else None
    transform = np.log if settings.get("transform") == "log" else np.asarray
    variables = settings.get("variables") or [settings["variable"]]
    parts = [observed(coordinates, transform(rows[name]), time, "lon" in names) for name in variables]
    if len(parts) > 1:
        return stacked(*parts)
    design = np.column_stack([np.ones(len(rows)), *(rows.eval(term) for term in settings.get("trend", []))])
    return replace(parts[0], sites=Sites(parts[0].points, design))


def case_binning(case):
    settings = case["settings"]
    directions, lags = settings.get("azimuths", ()), settings.get("time_lags", ())
    return Binning(settings["edges"], directions, settings.get("angle_tolerance", 22.5), lags)


def walker_subset():
    rows = table("walker_subset.csv")
    return observed(rows[["x", "y"]].to_numpy(float), rows.v)


def all_pairs(data):
    """Rows i < j, and their lags (m, 3), distances and time lags. On the sphere a lag is east and north."""
    i, j = np.triu_indices(len(data), 1)
    a, b = data.points[i, : data.space.axes], data.points[j, : data.space.axes]
    lags = np.pad(b - a, ((0, 0), (0, 3 - data.space.axes)))
    distance = np.linalg.norm(lags, axis=1)
    if data.space.spherical:
        distance = EARTH_RADIUS * np.arctan2(np.linalg.norm(np.cross(a, b), axis=1), (a * b).sum(axis=1))
        up = (a + b) / np.linalg.norm(a + b, axis=1, keepdims=True)
        east = np.cross([0, 0, 1], up)
        east /= np.linalg.norm(east, axis=1, keepdims=True)
        lags = np.column_stack([(lags * east).sum(axis=1), (lags * np.cross(up, east)).sum(axis=1), 0 * distance])
    wait = np.abs(data.points[j, -1] - data.points[i, -1]) * data.space.temporal
    return i, j, lags, distance, wait


def in_direction(lags, binning, way):
    """Which lags the direction of this number takes."""
    if not binning.directions:
        return True
    azimuth = np.radians(binning.directions[way])
    dip = np.radians(binning.dips[way]) if binning.dips else 0.0
    axis = np.array([np.sin(azimuth) * np.cos(dip), np.cos(azimuth) * np.cos(dip), np.sin(dip)])
    lags = lags if binning.dips else lags * [1, 1, 0]
    off = np.linalg.norm(np.cross(lags, axis), axis=1)
    angle = np.degrees(np.arctan2(off, np.abs(lags @ axis)))
    return (angle <= binning.tolerance + 1e-9) & (off <= (binning.corridor or np.inf) + 1e-9)


def plain_variogram(data, binning, estimator):
    """Rows of (upper, pairs, distance, value)."""
    i, j, lags, distance, wait = all_pairs(data)
    z, rows, edges = data.residuals(), [], binning.edges
    for way in range(len(binning.directions) or 1):
        aimed = in_direction(lags, binning, way) & (data.holes[i] == data.holes[j] if binning.downhole else True)
        for k, time_lag in enumerate(binning.time_lags or [0]):
            timed = True
            if binning.time_lags:
                gaps = np.abs(wait[:, None] - binning.time_lags)
                timed = (gaps.argmin(axis=1) == k) & (gaps[:, k] <= np.diff(binning.time_lags).min() / 2)
            bins = [(0, distance == 0)] if data.space.temporal else []
            for lower, upper in pairwise(edges):
                above = (distance > lower) | (lower == 0 and not data.space.temporal)
                bins.append((upper, above & (distance <= upper)))
            own = estimator == "covariance" and time_lag == 0
            if own and not data.space.temporal:
                bins.insert(0, (0, distance < 0))
            for upper, inside in bins:
                chosen = inside & aimed & timed
                a, b, h = z[i[chosen]], z[j[chosen]], distance[chosen]
                if own and upper == 0:
                    a, b, h = np.append(a, z), np.append(b, z), np.append(h, 0 * z)
                if len(a):
                    rows.append((upper, len(a), h.mean(), _estimate(a, b, estimator)))
    return np.array(rows)


def _estimate(a, b, estimator):
    d = np.abs(a - b)
    return {
        "matheron": np.mean(d**2) / 2,
        "cressie": np.mean(np.sqrt(d)) ** 4 / (2 * (0.457 + 0.494 / len(d))),
        "dowd": 1.099 * np.median(d) ** 2,
        "covariance": np.mean(a * b),
    }[estimator]
