import numpy as np
import pytest

from specident import _kernels


@pytest.fixture(params=_kernels.available_kernels(), scope="module")
def kernels(request):
    """The extension, switched to each instruction set that this CPU has."""
    before = _kernels.kernel_name()
    _kernels.use_kernel(request.param)
    yield _kernels
    _kernels.use_kernel(before)


@pytest.fixture
def rng():
    return np.random.default_rng(7)
