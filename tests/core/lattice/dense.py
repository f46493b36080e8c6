"""Small lattices, a model of each kind, and the plain dense algebra that the sparse code must agree with."""

import numpy as np
import pandas as pd

from bgcli.core.covariance.parameters import Free
from bgcli.core.lattice.families.family import Markov
from bgcli.core.lattice.families.models import LATTICE_FAMILIES
from bgcli.core.lattice.graphs.graph import Graph, GridLattice, link
from bgcli.io.gal import read_gal
from bgcli.workflows.plan.lattice.areas import gal_links
from tests.support import DATA

NUMBERS = {
    "boltzmann_gibbs": {"alpha1": 1.5, "scale": 2.0},
    "spartan": {"eta0": 3.0, "eta1": -0.7, "scale": 1.2},
    "besag": {"tau": 2.0},
    "leroux": {"tau": 2.0, "lambda": 0.8},
    "bym2": {"tau": 2.0, "phi": 0.7},
    "car": {"sigma2": 0.8, "rho": 0.1},
    "sar_error": {"sigma2": 0.8, "rho": 0.6},
    "sar_lag": {"sigma2": 0.8, "rho": -0.4},
}


def pieces():
    """A ring of 7 with a chord, a chain of 3, a pair and two islands."""
    first, second = np.array([(k, (k + 1) % 7) for k in range(7)] + [(0, 3), (7, 8), (8, 9), (10, 11)]).T
    return Graph(link(np.append(first, second), np.append(second, first), 14))


LATTICES = {
    "line": lambda: GridLattice((15,), (0.5,)),
    "neumann": lambda: GridLattice((6, 7), (1.0, 0.5)),
    "dirichlet": lambda: GridLattice((5, 6), (2.0, 1.0), "dirichlet"),
    "periodic": lambda: GridLattice((5, 6), (1.0, 1.0), "periodic"),
    "narrow torus": lambda: GridLattice((2, 7), (1.0, 1.0), "periodic"),
    "volume": lambda: GridLattice((3, 4, 4), (1.0, 2.0, 0.5)),
    "masked": lambda: GridLattice((7, 7), (1.0, 1.0), mask=np.random.default_rng(3).random(49) < 0.7),
    "queen": lambda: GridLattice((5, 6), (1.0, 1.0), corners=True),
    "copies": lambda: GridLattice((4, 4), (1.0, 1.0), copies=2),
    "pieces": pieces,
}


def model(name, free=(), style=None, form=None, **numbers):
    """The family with its usual numbers, or with those given; the `free` ones are left to a fit."""
    values = numbers if set(numbers) - {"nugget", "error"} else NUMBERS[name] | numbers
    family = LATTICE_FAMILIES[name](
        next(key for key in values if key in LATTICE_FAMILIES[name].amplitudes), style, form
    )
    return Markov(family, {k: v for k, v in values.items() if k not in free}, dict.fromkeys(free, Free()))


def covariance(markov, lattice):
    """That of field and nugget. An intrinsic matrix gets its levels."""
    precision = markov.precision(lattice)
    same = np.equal.outer(lattice.components, lattice.components)
    matrix = precision.matrix.toarray() + precision.level * same / same.sum(axis=1)
    return np.linalg.inv(matrix) + markov.nugget * np.eye(lattice.size)


def krige(markov, sample):
    """Universal kriging: the log-likelihood, the coefficients, and the mean and covariance at every site."""
    c, seen, x = covariance(markov, sample.lattice), sample.observed, sample.design
    if markov.family.name == "sar_lag":
        x = np.linalg.solve(markov.family.filter(sample.lattice, markov.values["rho"]).toarray(), x)
    errors = markov.error + (np.zeros(len(c)) if sample.errors is None else sample.errors)
    data = (c + np.diag(errors))[np.ix_(seen, seen)]
    inverse, y = np.linalg.inv(data), sample.values[seen]
    spread = np.linalg.inv(x[seen].T @ inverse @ x[seen])
    beta = spread @ x[seen].T @ inverse @ y
    residual, weights = y - x[seen] @ beta, c[:, seen] @ inverse
    likelihood = -(np.linalg.slogdet(2 * np.pi * data)[1] + residual @ inverse @ residual) / 2
    left = x - weights @ x[seen]
    return likelihood, beta, x @ beta + weights @ residual, c - weights @ c[seen] + left @ spread @ left.T


def areas(case):
    """A reference case's graph, and a function that evaluates its formulas."""
    frame = pd.read_csv(DATA / case["data"])
    name = case["settings"].get("neighbours")
    graph = name and Graph(gal_links(read_gal(DATA / name)))
    return graph, lambda formula: frame.eval(formula).to_numpy(float)
