import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator

from gemseo_bilevel_cat.plugin import operators

FORMS = [np.asarray, sparse.csr_array, sparse.csr_matrix, aslinearoperator]


@pytest.mark.parametrize("right", FORMS)
@pytest.mark.parametrize("left", FORMS)
def test_any_two_forms_combine_as_dense_matrices_do(left, right, monkeypatch):
    monkeypatch.setattr(operators, "BLOCK_SIZE", 2)
    a, b = np.random.default_rng(0).random((2, 5, 3))
    for result, expected in (
        (operators.multiply(left(a), right(b.T)), a @ b.T),
        (operators.add(left(a), right(b)), a + b),
        (operators.join([left(a), right(b)]), np.hstack([a, b])),
    ):
        np.testing.assert_allclose(operators.densify(result), expected)
