import numpy as np
import pytest

from bgcli.core.points import spacing
from bgcli.core.points.envelope import envelope_test
from tests.core.points.shapes import random_pattern

pytestmark = pytest.mark.native
RADII = np.linspace(0, 1.5, 31)


def rejections(name, correction, trials, simulations):
    """The shares of random patterns that the envelope test and that of Clark and Evans reject at 5%."""
    rejected = []
    for seed in range(trials):
        pattern = random_pattern(name, 50, seed)
        found = envelope_test(pattern, RADII, correction, simulations, seed)
        leaves = np.nanmax(np.abs(found.observed - found.mean)) > found.half_width
        assert leaves == (found.p_value <= 0.05) == (found.verdict != "random")
        spaced = spacing.clark_evans(pattern, spacing.nearest_distances(pattern.points), found.nearest_means)
        rejected.append([leaves, spaced.p_value <= 0.05])
    return np.mean(rejected, axis=0)


def within_chance(shares, trials):
    return (np.abs(shares - 0.05) < 3 * np.sqrt(0.05 * 0.95 / trials)).all()


@pytest.mark.slow
def test_about_one_random_pattern_in_twenty_is_rejected():
    assert within_chance(rejections("rectangle", "isotropic", 250, 19), 250)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "correction", "trials"),
    [("rectangle", "isotropic", 2000), ("rectangle", "border", 1000), ("holed", "isotropic", 600)],
)
def test_the_level_is_five_per_cent(name, correction, trials):
    assert within_chance(rejections(name, correction, trials, 39), trials)


def test_too_few_simulations_give_no_verdict():
    found = envelope_test(random_pattern("rectangle", 50), RADII, "none", 18, 1)
    assert found.verdict is None and found.p_value >= 1 / 19
