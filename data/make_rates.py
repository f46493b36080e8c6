"""Writes nc_rates.csv: simulated cases in North Carolina's counties over twelve years, with their true rate.

The logarithm of the relative risk is a Leroux field (tau 3, lambda 0.9) whose persistence from year to year is 0.85.
"""

from pathlib import Path

import numpy as np
import pandas as pd

HERE = Path(__file__).parent
YEARS = np.arange(2001, 2013)


def rates(seed: int = 1, years: np.ndarray = YEARS) -> pd.DataFrame:
    counties, lines = pd.read_csv(HERE / "nc_sids.csv"), (HERE / "nc_sids_queen.gal").read_text().splitlines()[1:]
    neighbours = {head.split()[0]: rest.split() for head, rest in zip(lines[::2], lines[1::2], strict=True)}
    ids = counties["fips"].astype(str)
    links = np.array([ids.isin(neighbours[county]) for county in ids], dtype=float)
    space = np.linalg.inv(3 * (0.1 * np.eye(len(ids)) + 0.9 * (np.diag(links.sum(axis=1)) - links)))
    time = 0.85 ** np.abs(np.subtract.outer(years, years))
    generator = np.random.default_rng(seed)
    field = np.linalg.cholesky(time) @ generator.standard_normal((len(years), len(ids))) @ np.linalg.cholesky(space).T
    rate, births = 0.004 * np.exp(field.ravel()), np.tile(counties["bir74"] // 4, len(years))
    table = pd.concat([counties[["fips", "lon", "lat"]]] * len(years), ignore_index=True).round(3)
    cases = generator.poisson(rate * births)
    return table.assign(year=np.repeat(years, len(ids)), births=births, cases=cases, true_rate=rate.round(6))


if __name__ == "__main__":
    rates().to_csv(HERE / "nc_rates.csv", index=False)
