"""Settings of the interpreter and of its heap that suit a short, busy process."""

import atexit
import ctypes
import gc
from contextlib import suppress

SPARE_HEAP = 1 << 26  # bytes that glibc keeps, rather than fault in each large array anew
_M_TOP_PAD = -2  # as in malloc.h


def tune_process() -> None:
    gc.set_threshold(100_000)  # collecting garbage during the imports would slow each start
    atexit.register(gc.freeze)  # and so would a last collection each end
    with suppress(OSError):  # another C library
        ctypes.CDLL("libc.so.6").mallopt(_M_TOP_PAD, SPARE_HEAP)
