"""One thread for linear algebra. NumPy and SciPy each bring a pool, and on small matrices the two only collide."""

from contextlib import AbstractContextManager, nullcontext
from functools import cache

import scipy.linalg  # noqa: F401  its library must be loaded to be found
from threadpoolctl import ThreadpoolController

from probeplan.host import Shared

_LIBRARIES = cache(ThreadpoolController)  # finding them takes longer than a small search
ONE_THREAD = Shared(lambda: _LIBRARIES().limit(limits=1))


def threads_for(rows: int) -> AbstractContextManager[None]:
    return ONE_THREAD if rows < 1000 else nullcontext()
