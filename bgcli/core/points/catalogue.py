"""The only list of point processes."""

from bgcli.core.points.cox import LogGaussianCox
from bgcli.core.points.processes import HardCore, MaternCluster, Poisson, Process, Thomas
from bgcli.core.points.strauss import Strauss

PROCESSES: dict[str, type[Process]] = {
    process.name: process for process in (Poisson, Thomas, MaternCluster, HardCore, LogGaussianCox, Strauss)
}
