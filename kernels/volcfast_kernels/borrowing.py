"""Kernels that only borrow their arrays."""

from collections.abc import Callable
from typing import Any

from volcfast_kernels.jit import kernel


def borrowing_kernel(function: Callable[..., Any]) -> Any:
    """A `kernel` that neither allocates nor returns an array, and so counts no references.

    Otherwise each array in a tuple costs two atomic operations whenever the tuple is passed on,
    and threads fight over the counts of the tables that they share. Callees inherit the setting.
    """
    dispatcher = kernel(function)
    dispatcher.targetoptions["_nrt"] = False
    return dispatcher
