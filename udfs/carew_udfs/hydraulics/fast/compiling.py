"""Compile the solver's numerical kernels with numba."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Kernel = TypeVar("Kernel", bound=Callable[..., Any])


def compiled(function: Kernel) -> Kernel:
    """Compile a kernel without reference counting of its arrays, so it must allocate nothing.

    numba caches beside the source, or else in the user's cache folder or NUMBA_CACHE_DIR.
    """
    options = {"nogil": True, "error_model": "numpy", "_nrt": False, "fastmath": {"contract"}}
    try:
        return cast(Kernel, numba.njit(cache=True, **options)(function))  # type: ignore[call-overload]
    except RuntimeError:  # none of those can be written to
        return cast(Kernel, numba.njit(**options)(function))  # type: ignore[call-overload]
