"""Writes grains.tif: a simulated image of two phases, 60 grey levels apart, unevenly lit and with a noise of 25."""

from pathlib import Path

import numpy as np
import rasterio
from scipy import ndimage

HEIGHT, WIDTH = 120, 160


def truth() -> np.ndarray:
    grains = ndimage.gaussian_filter(np.random.default_rng(1).standard_normal((HEIGHT, WIDTH)), 4) > 0.02
    return 100 + 60 * grains + 15 * np.sin(np.arange(WIDTH) / 40)


if __name__ == "__main__":
    grey = np.random.default_rng(2).normal(truth(), 25).round().clip(0, 255).astype(np.uint8)
    frame = rasterio.Affine(1, 0, 0, 0, -1, HEIGHT)
    with rasterio.open(
        Path(__file__).with_name("grains.tif"), "w", "GTiff", WIDTH, HEIGHT, 1, transform=frame, dtype="uint8"
    ) as tif:
        tif.write(grey, 1)
        tif.descriptions = ("grey",)
