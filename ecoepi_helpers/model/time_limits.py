"""A limit on the processor time of a block of Python, for symbolic steps that may never end."""

import ctypes
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager


class TooSlow(Exception):
    """The block inside ``time_limit`` used up its time."""


@contextmanager
def time_limit(seconds: float) -> Iterator[None]:
    """Raise ``TooSlow`` once the block has used ``seconds`` of processor time.

    Processor time, so that a busy machine gives the same answers. A watching thread stops the block, because signals
    work neither on Windows nor outside the main thread. Limits may be nested.
    """

    class Stop(BaseException):
        """One class per limit, and beyond the reach of SymPy's ``except Exception``."""

    target = ctypes.c_ulong(threading.get_ident())
    deadline = time.process_time() + seconds
    finished, lock = threading.Event(), threading.Lock()

    def watch() -> None:
        while not finished.wait(max(0.05, deadline - time.process_time())):
            with lock:
                if not finished.is_set() and time.process_time() >= deadline:
                    ctypes.pythonapi.PyThreadState_SetAsyncExc(target, ctypes.py_object(Stop))

    threading.Thread(target=watch, daemon=True).start()
    try:
        try:
            yield
        finally:
            with lock:
                finished.set()
    except Stop:
        finished.set()
        raise TooSlow(f"no answer within {seconds:g} s") from None
