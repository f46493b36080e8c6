"""Fields behind data that are not Gaussian measurements: their approximate posteriors, and their fits."""
