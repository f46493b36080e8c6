"""Global kriging whose variances at points come from neighbourhoods.

A mean from all n data takes n operations, and its variance n². The nearest data give nearly the same variance, which
errs only on the large side.
"""

from dataclasses import replace

import numpy as np

from bgcli.core.domain.observations import Sites
from bgcli.core.kriging.local import LocalKriging
from bgcli.core.kriging.problem import Solution
from bgcli.core.kriging.whole import GlobalKriging
from bgcli.core.prediction.solver import Searches


class LocalVariances(GlobalKriging):
    def __init__(self, whole: GlobalKriging, local: LocalKriging) -> None:
        """It takes over the factorised system of the `whole`."""
        vars(self).update(vars(whole))
        self.neighbourhood, self._local = None, local

    @property
    def compact(self) -> bool:
        return True

    def _at_points(self, targets: Sites, searches: Searches) -> Solution:
        """A target whose neighbours cannot serve it, since their system is singular, has all the data."""
        system, scaled = self.system, self.problem.scaled(targets)
        products = system.kernels.cross.products(scaled, system.sites, system.functionals)
        variance = self._local.predict_sharing(targets, searches).variance / self.problem.scale[0] ** 2
        if len(failed := np.flatnonzero(~(variance >= 0))):
            variance[failed] = self._solve(system.kernels, scaled.take(failed), None).variance
        solution = system.solve_means(products, scaled.design, np.zeros(len(targets)))
        return replace(solution, variance=variance)
