"""SciPy's compiled routines, loaded without their package."""

import subprocess
import sys

import pytest
import scipy.linalg

from bgcli.core.native.linalg import compiled

BEFORE_THE_PACKAGE = """
import sys
import numpy as np
from bgcli.core.native import dense, linalg

matrix = np.array([[4.0, 2.0], [2.0, 5.0]])
assert linalg.lapack.dpotrf(matrix)[0].tolist() == [[2, 1], [0, 2]]
assert dense.invert_cholesky(matrix) and dense.multiply_rows(matrix, np.ones((1, 2))).tolist() == [[0.5, 0.25]]

import scipy.linalg.cython_blas
import scipy.linalg.cython_lapack

assert scipy.linalg.cython_blas.__pyx_capi__ and scipy.linalg.cython_lapack.__pyx_capi__
assert scipy.linalg.solve([[2.0]], [4.0]).tolist() == [2]
"""


@pytest.mark.slow
def test_the_routines_work_and_leave_the_package_whole():
    subprocess.run([sys.executable, "-c", BEFORE_THE_PACKAGE], check=True)


def test_an_extension_that_is_not_there_gives_way_to_the_public_module():
    assert compiled("_absent", "blas") is scipy.linalg.blas
