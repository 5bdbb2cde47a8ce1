import hashlib
import threading
import time

import pytest

from ecoepi_helpers.model import TooSlow, time_limit


def test_a_block_that_never_ends_is_stopped():
    with pytest.raises(TooSlow), time_limit(0.05):
        while True:
            pass


def test_the_work_of_another_thread_does_not_count():
    def work():
        while time.thread_time() < 0.3:
            hashlib.sha256(bytes(10**6))

    other, before = threading.Thread(target=work), time.process_time()
    with time_limit(0.1):
        other.start()
        other.join()
    assert time.process_time() - before > 0.25
