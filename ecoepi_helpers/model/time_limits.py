"""A limit on the processor time of a block of Python, for symbolic steps that may never end."""

import ctypes
import functools
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

POLL = 0.05  # seconds between two looks at the clock, at least


class TooSlow(Exception):
    """The block inside ``time_limit`` used up its time."""


@contextmanager
def time_limit(seconds: float) -> Iterator[None]:
    """Raise ``TooSlow`` once the block has used ``seconds`` of processor time.

    Only the calling thread's processor time counts, so neither a busy machine nor another thread changes an answer.
    A watching thread stops the block, because signals work neither on Windows nor outside the main thread. Limits may
    be nested.
    """

    class Stop(BaseException):
        """One class per limit, and beyond the reach of SymPy's ``except Exception``."""

    target = ctypes.c_ulong(threading.get_ident())
    clock = clock_of_this_thread()
    deadline = clock() + seconds
    finished, lock = threading.Event(), threading.Lock()

    def watch() -> None:
        left = seconds
        while not finished.wait(max(POLL, left)):
            with lock:  # which also keeps the watched thread, and so its clock, from ending
                if not finished.is_set() and (left := deadline - clock()) <= 0:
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


def clock_of_this_thread() -> Callable[[], float]:
    """``time.thread_time`` of the calling thread, as a function that another thread can call."""
    if sys.platform == "win32":
        return functools.partial(_windows_time, threading.get_native_id())
    if sys.platform == "darwin":
        system = ctypes.CDLL(None)
        return functools.partial(
            _mac_time, system, system.pthread_mach_thread_np(ctypes.c_void_p(threading.get_ident()))
        )
    return functools.partial(time.clock_gettime, time.pthread_getcpuclockid(threading.get_ident()))


def _windows_time(thread: int) -> float:
    query_limited_information, tick = 0x0800, 1e-7
    kernel = vars(ctypes)["WinDLL"]("kernel32")
    kernel.OpenThread.restype = ctypes.c_void_p
    handle = ctypes.c_void_p(kernel.OpenThread(query_limited_information, False, thread))
    created, ended, in_kernel, in_user = (ctypes.c_uint64() for _ in range(4))
    answered = kernel.GetThreadTimes(handle, *map(ctypes.byref, (created, ended, in_kernel, in_user)))
    kernel.CloseHandle(handle)
    return (in_kernel.value + in_user.value) * tick if answered else time.process_time()


def _mac_time(system: ctypes.CDLL, port: int) -> float:
    thread_basic_info, fields = 3, (ctypes.c_int * 10)()  # seconds and microseconds as user, then the same as system
    failed = system.thread_info(port, thread_basic_info, fields, ctypes.byref(ctypes.c_uint(len(fields))))
    return time.process_time() if failed else fields[0] + fields[2] + (fields[1] + fields[3]) / 1e6
