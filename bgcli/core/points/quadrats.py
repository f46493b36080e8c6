"""Pearson's test that the counts in a grid of cells are in proportion to their areas."""

import math

import numpy as np
from scipy.special import chdtr, chdtrc

from bgcli.core.frozen import frozen
from bgcli.core.notices import Topic, warn
from bgcli.core.points.window import Pattern, cells_of

_FEWEST = 5  # points expected in a cell, for the statistic to follow χ²


@frozen
class QuadratTest:
    """`counts` has its rows from north to south. `p_value` is two-sided; the upper tail alone speaks of clusters."""

    counts: list[list[int]]
    chi_squared: float
    df: int
    p_value: float | None
    p_upper_tail: float | None


def usual_quadrats(pattern: Pattern) -> tuple[int, int]:
    """The columns and rows of up to 25 nearly square cells that each expect at least five points."""
    cells, (width, height) = min(max(len(pattern) // _FEWEST, 2), 25), pattern.window.sides
    fewer = max(int(math.sqrt(cells * min(width / height, height / width)) + 1e-6), 1)
    return (cells // fewer, fewer) if width >= height * (1 - 1e-6) else (fewer, cells // fewer)


def quadrat_test(pattern: Pattern, columns: int, rows: int) -> QuadratTest:
    """Cells that the border cuts down to fewer than five expected points are pooled."""
    window = pattern.window
    x, y = (np.linspace(window.low[k], window.high[k], count + 1) for k, count in enumerate((columns, rows)))
    counts = np.zeros((columns, rows), dtype=np.int64)
    np.add.at(counts, cells_of(pattern.points - window.tolerance, x, y), 1)
    areas = window.cell_areas(x, y).ravel()
    expected = pattern.intensity * areas
    scraps = (expected < _FEWEST) & (areas < 0.999 * window.sides.prod() / areas.size)
    group = np.where(scraps, areas.size, np.arange(areas.size))
    if expected[scraps].sum() < _FEWEST and not scraps.all():
        group[scraps] = np.argmin(np.where(scraps, np.inf, expected))
    group = np.unique(group, return_inverse=True)[1]
    observed, expected = np.bincount(group, counts.ravel()), np.bincount(group, expected).astype(float)
    statistic, df, table = float(((observed - expected) ** 2 / expected).sum()), len(expected) - 1, counts.T[::-1]
    if df == 0:
        warn(
            Topic.RESULT,
            "The quadrat test has only one cell with enough points, so it has no p-value. Change ⟨quadrats⟩.",
        )
        return QuadratTest(table.tolist(), statistic, df, None, None)
    if expected.min() < _FEWEST * (1 - 1e-9):
        warn(
            Topic.RESULT,
            f"A quadrat expects only {expected.min():.2g} points, so that test's p-value is rough. "
            f"It needs {_FEWEST} in each: fewer ⟨quadrats⟩ help.",
        )
    upper = float(chdtrc(df, statistic))
    return QuadratTest(table.tolist(), statistic, df, 2 * min(upper, float(chdtr(df, statistic))), upper)
