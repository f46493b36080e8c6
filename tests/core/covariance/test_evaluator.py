"""The evaluator in C against the one in NumPy: values and derivatives, for any factors and variables."""

import pickle
from dataclasses import dataclass, replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from bgcli.core.covariance.families import FAMILIES
from bgcli.core.covariance.kernel import Kernel
from bgcli.core.covariance.structures import Covariance
from bgcli.core.covariance.terms import Factor, Term, at_lags
from bgcli.core.domain.observations import Observations, Sites
from bgcli.core.domain.space import Space
from bgcli.core.estimation.conditional import Conditional
from bgcli.core.estimation.exact import Exact
from bgcli.core.estimation.kernel import DataCovariance, Lags
from bgcli.core.estimation.scales import Scales
from bgcli.core.native.kernel import MOST_FACTORS, Change, NativeKernel, Slope, TabulatedFactor, TabulatedTerm
from bgcli.core.native.matrices import covariances, lower_triangles
from bgcli.core.native.simulation import kriging_weights
from bgcli.core.tiles import SERIAL

pytestmark = pytest.mark.native

STEP = 1e-6
MIXING = np.array([[1.0, 0.3, 0.0], [-0.5, 0.8, 0.2], [0.1, 0.4, 0.7]])
SHAPES = [(1, 1, 2), (1, 1, 1), (2, 1, 3), (3, 1, 4), (5, 1, 2), (1, 2, 2), (2, 2, 4), (3, 3, 3)]
every_shape = pytest.mark.parametrize(("factors", "variables", "columns"), SHAPES)


@dataclass(frozen=True, kw_only=True)
class Product(Covariance):
    """A product of Matérn factors, the same product ending in a nugget, and a plain nugget.

    Its numbers change, in turn: the weights, the scale of all factors, and the metric and the shape of the last.
    """

    factors: int
    variables: int
    mixing: float = 0.6
    stretch: float = 0.3
    shear: float = 0.4
    nu: float = 1.3
    error: float = 0.2

    def errors(self):
        return self.error * np.arange(1.0, self.variables + 1)

    def terms(self, space):
        random, columns = np.random.default_rng(1), space.columns
        matrices = [random.normal(size=(columns - place % columns, columns)) for place in range(self.factors)]
        matrices[-1][0, -1] += self.shear
        orders = [0.8] * (self.factors - 1) + [self.nu]
        factors = [
            Factor(FAMILIES["matern"](nu=nu), self.stretch * matrix)
            for nu, matrix in zip(orders, matrices, strict=True)
        ]
        root = (MIXING + self.mixing)[: self.variables]
        weights, nugget = root @ root.T, Factor(None, np.eye(columns) / space.tolerance)
        return (
            Term(weights, tuple(factors)),
            Term(0.2 * weights, (*factors[:-1], nugget)),
            Term(0.1 * weights, (nugget,)),
        )

    def moved(self, step):
        names = ("mixing", "stretch", "shear", "nu", "error")
        return [replace(self, **{name: getattr(self, name) + step}) for name in names]


def observations(variables, columns, count=37):
    """Scattered data with a mean for each variable. Two share a site."""
    random = np.random.default_rng(2)
    points, variable = random.uniform(0, 6, (count, columns)), np.arange(count) % variables
    points[1] = points[0]
    sites = Sites(points, np.eye(variables)[variable], variable if variables > 1 else None)
    space = Space(3, temporal=True) if columns == 4 else Space(columns)
    return Observations(sites, random.normal(size=count), space.resolving(points))


def with_derivatives(model, data):
    moved = [(other, STEP) for other in model.moved(STEP)]
    return DataCovariance.of(model, Lags.of(data, Scales.of(data)), moved)


def plain_outputs(model, matrix_of):
    """A matrix of the model, and its central differences along each of the model's numbers."""
    sides = zip(model.moved(1e-5), model.moved(-1e-5), strict=True)
    return np.array([matrix_of(model), *((matrix_of(up) - matrix_of(down)) / 2e-5 for up, down in sides)])


@every_shape
def test_values_for_prediction(factors, variables, columns):
    model, data = Product(factors=factors, variables=variables), observations(variables, columns, 530)
    kernel, few = Kernel.of(model.terms(data.space), data.space, data.points), data.sites.take(slice(7))
    expected = model.matrix(few, data.sites, data.space)
    assert_allclose(kernel.matrix(few, data.sites), expected, atol=1e-8)
    assert_allclose(kernel.products(few, data.sites, data.values[None])[:, 0], expected @ data.values, atol=1e-7)
    assert_allclose(kernel.variances(few), expected.diagonal(), atol=1e-8)


@every_shape
def test_values_in_small_systems(factors, variables, columns):
    model, data = Product(factors=factors, variables=variables), observations(variables, columns)
    sites = replace(data.sites, design=np.zeros((len(data), 0)))
    known, targets, noise = sites.take(slice(26)), sites.take(slice(26, None)), np.full(26, 0.1)
    native = Kernel.of(model.terms(data.space), data.space, data.points).native
    weights, _ = kriging_weights((native, native), known, noise, targets, np.tile(np.arange(26), (11, 1)), 1e-9)
    among = model.matrix(known, known, data.space) + np.diag(noise)
    assert_allclose(weights, np.linalg.solve(among, model.matrix(known, targets, data.space)).T, atol=1e-7)


@every_shape
def test_values_and_derivatives_for_likelihoods(factors, variables, columns):
    model, data = Product(factors=factors, variables=variables), observations(variables, columns)
    kernel = pickle.loads(pickle.dumps(with_derivatives(model, data).kernel))
    expected = np.tril(plain_outputs(model, lambda version: version.matrix(data.sites, data.sites, data.space)))
    matrices = lower_triangles(kernel, data.points, data.sites.variable)
    assert_allclose(matrices[0], expected[0], atol=1e-8)
    assert_allclose(matrices[1:], expected[1:], rtol=1e-4, atol=1e-4)
    assert np.abs(expected[1:5]).max(axis=(1, 2)).min() > 0.05


def test_derivatives_of_rows_longer_than_one_pass():
    model, data = Product(factors=3, variables=2), observations(2, 2, 530)
    last = data.sites.take(slice(-2, None))
    expected = plain_outputs(model, lambda version: version.matrix(last, data.sites, data.space))
    matrices = lower_triangles(with_derivatives(model, data).kernel, data.points, data.sites.variable)
    assert_allclose(matrices[:, -1], expected[:, -1], rtol=1e-4, atol=1e-4)


def test_derivatives_of_means_over_blocks():
    support = np.array([[0.0, 0.0], [0.4, 0.0], [0.0, 0.3]])
    model, data = Product(factors=3, variables=2), replace(observations(2, 2, 12), support=support)
    fine, variable = (data.points[:, None] + support).reshape(-1, 2), data.sites.variable.repeat(3)

    def averaged(version):
        matrix = at_lags(version.terms(data.space), fine[:, None] - fine, variable[:, None], variable)
        return matrix.reshape(12, 3, 12, 3).mean(axis=(1, 3))

    matrices = lower_triangles(with_derivatives(model, data).kernel, data.points, data.sites.variable)
    assert_allclose(matrices, np.tril(plain_outputs(model, averaged)), rtol=1e-4, atol=1e-4)


@every_shape
def test_the_sums_of_both_likelihoods(factors, variables, columns):
    model, data = Product(factors=factors, variables=variables), observations(variables, columns)
    matrix, *slopes = plain_outputs(
        model, lambda version: version.matrix(data.sites, data.sites, data.space) + np.diag(version.noise(data))
    )
    responses = np.column_stack([data.sites.design, data.residuals()])
    solved = np.linalg.solve(matrix, responses)
    log_det = [np.linalg.slogdet(matrix)[1], *(np.trace(np.linalg.solve(matrix, slope)) for slope in slopes)]
    products = [responses.T @ solved, *(-solved.T @ slope @ solved for slope in slopes)]
    scales = Scales.of(data)
    for factorisation in (Exact.of(data, scales), Conditional.of(data, scales, len(data), SERIAL)):
        sums = factorisation.sums(with_derivatives(model, data))
        assert_allclose(sums.log_det, log_det, rtol=1e-4, atol=1e-4)
        assert_allclose(sums.products, products, rtol=1e-4, atol=1e-4)


ONE, NO_SHIFT = np.ones((1, 1)), np.array([[0.0, 0.0, 1.0]])
NUGGET = TabulatedFactor(None, np.eye(2))


def test_a_term_without_factors_is_a_constant_for_each_pair_of_variables():
    weights, variable = np.array([[2.0, 0.5], [0.5, 3.0]]), np.array([0, 1, 1])
    kernel, points = NativeKernel([TabulatedTerm(weights, ())], 2, NO_SHIFT), np.eye(3, 2)
    assert covariances(kernel, points, variable, points, variable).tolist() == weights[variable][:, variable].tolist()


@pytest.mark.parametrize(
    ("term", "message"),
    [
        (TabulatedTerm(ONE, (NUGGET,) * (MOST_FACTORS + 1)), "up to 16 factors"),
        (TabulatedTerm(np.eye(2), (NUGGET,)), "not those of 1 variables"),
        (TabulatedTerm(ONE, (TabulatedFactor(None, np.eye(3)),)), "takes 2 columns"),
        (TabulatedTerm(ONE, (NUGGET,), (Slope(2, ONE),)), "must name a derivative"),
        (TabulatedTerm(ONE, (NUGGET,), (Slope(1, ONE, factor=1),)), "a factor of its term"),
        (TabulatedTerm(ONE, (NUGGET,), (Slope(1, ONE, Change.STRETCH),)), "weight of a nugget"),
    ],
)
def test_what_the_evaluator_cannot_take_is_refused(term, message):
    with pytest.raises(ValueError, match=message):
        NativeKernel([term], 1, NO_SHIFT, outputs=2)


def test_data_of_more_variables_than_the_model_has_are_refused():
    data = observations(2, 2)
    covariance, scales = with_derivatives(Product(factors=1, variables=1), data), Scales.of(data)
    for factorisation in (Exact.of(data, scales), Conditional.of(data, scales, 5, SERIAL)):
        with pytest.raises(ValueError, match="Variables must be numbered from 0 to 0"):
            factorisation.sums(covariance)
