"""A kernel as the prior of data that are not Gaussian."""

import numpy as np

from bgcli.core.estimation.methods import has_replicates
from bgcli.core.latent.dense import DensePrior
from bgcli.core.latent.prior import Prior
from bgcli.core.latent.sample import Sample
from bgcli.core.latent.sparse import SparsePrior
from bgcli.core.varying.blocks import Blocks, inverted
from bgcli.core.varying.kernel import VaryingKernel
from bgcli.core.varying.likelihood import BlockLikelihood


def prior_of(kernel: VaryingKernel, sample: Sample) -> Prior:
    data, nugget = sample.data, kernel.base.nugget
    likelihood = BlockLikelihood(kernel, features := kernel.features(data.sites), data)
    variances, noise = kernel.variances(features), likelihood.noise
    size = float(variances.mean()) + nugget + kernel.base.error
    if sample.pattern is None:
        matrix = kernel.between(features, features) + nugget * likelihood.same_site(Blocks.whole(len(data)))[0]
        return DensePrior(np.tril(matrix + np.diag(noise))[None], size)
    shared = nugget if has_replicates(data) else 0.0
    columns, rows = sample.pattern.columns, []
    for part in Blocks(np.column_stack([columns, np.arange(len(data))]), columns.shape[1]).parts(256):
        of_members = part.of_members(features)
        matrices = kernel.between(of_members, of_members) + (shared * likelihood.same_site(part) if shared else 0.0)
        rows.append(inverted(np.linalg.cholesky(part.masked(matrices, 1e-6 * variances)))[:, -1])
    return SparsePrior(
        sample.pattern, np.concatenate(rows)[None], noise + nugget - shared + 1e-7 * size, np.zeros(0), size
    )
