"""Arrays that a program can read where they lie.

XLA copies a large argument that does not start at a multiple of 64 bytes, and then runs the program
on a thread of its own, where calls from different threads must queue.
"""

import math

import numpy as np

ALIGNMENT = 64


def blank(shape: tuple[int, ...], kind: type = float) -> np.ndarray:
    """Aligned zeros."""
    size = math.prod(shape) * np.dtype(kind).itemsize
    room = np.zeros(size + ALIGNMENT, np.uint8)
    return room[-room.ctypes.data % ALIGNMENT :][:size].view(kind).reshape(shape)


def padded(array: np.ndarray, size: int, kind: type = float) -> np.ndarray:
    """An aligned copy, with rows of zeros to make up `size`."""
    longer = blank((size, *array.shape[1:]), kind)
    longer[: len(array)] = array
    return longer
