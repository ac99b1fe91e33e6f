"""Array types, and the one way to group by a key, shared by every layer."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]


def grouped(keys: Ints, size: int) -> tuple[Ints, Ints]:
    """`start` and `order` such that the items with key k are `order[start[k]:start[k + 1]]`, as first listed."""
    return np.append(0, np.bincount(keys, minlength=size).cumsum()), order_by(keys)


def sums_by(keys: Ints, values: Floats, size: int = 0) -> Floats:
    """For each key from 0, and for at least `size` of them, the sum of the values that have it."""
    return np.bincount(keys, values, size).astype(np.float64, copy=False)


def order_by(keys: Ints) -> Ints:
    """A stable order of keys that are 0 or more. NumPy sorts small integers by radix, which is several times
    quicker."""
    return np.argsort(keys.astype(np.min_scalar_type(keys.max(initial=0))), kind="stable")
