"""BLAS on one thread. Kernel matrices are ill-conditioned, so more would change the weights."""

from contextlib import AbstractContextManager
from typing import Any

import scipy.linalg  # noqa: F401 (SciPy has a BLAS of its own, which has to be loaded by now)
from threadpoolctl import ThreadpoolController

_BLAS = ThreadpoolController().select(user_api="blas")


def one_thread() -> AbstractContextManager[Any]:
    return _BLAS.limit(limits=1)  # type: ignore[no-any-return]
