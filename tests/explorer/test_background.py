import contextvars
import threading
import time

import pytest

from ecoepi_helpers.engine import check_interrupt
from ecoepi_helpers.explorer import background


@pytest.fixture(autouse=True)
def as_in_a_kernel(monkeypatch):
    monkeypatch.setattr(background, "in_kernel", lambda: True)


def finish(worker):
    deadline = time.monotonic() + 60
    while worker._working:
        assert time.monotonic() < deadline
        time.sleep(0.005)


def test_of_many_requests_only_the_running_and_the_newest_are_shown():
    shown, began, free = [], threading.Event(), threading.Event()
    worker = background.Worker(shown.append, grace=1e9)
    worker.start(lambda: [began.set() or free.wait(60)])
    began.wait(60)
    for move in range(100):
        worker.start(lambda move=move: [move])
    free.set()
    finish(worker)
    assert shown == [True, 99]


def test_results_are_delivered_in_the_context_of_the_cell_which_ipykernel_7_0_needs():
    request, shown = contextvars.ContextVar("shell_parent"), []
    request.set("run this cell")
    worker = background.Worker(lambda result: shown.append(request.get()))
    contextvars.Context().run(worker.start, lambda: [1])
    finish(worker)
    assert shown == ["run this cell"]


def test_an_endless_job_stops_for_a_newer_one_whose_error_is_delivered():
    shown, began = [], threading.Event()

    def endless():
        began.set()
        while True:
            check_interrupt()

    worker = background.Worker(shown.append)
    worker.start(endless)
    began.wait(60)
    worker.start(lambda: [1 / 0])
    finish(worker)
    assert [type(result) for result in shown] == [ZeroDivisionError]


def test_the_slow_worker_waits_for_the_quick_one():
    shown, computed = [], threading.Event()
    quick = background.Worker(shown.append)
    slow = background.Worker(shown.append, after=quick)

    def outcome():
        computed.wait(60)
        yield from ("first", "second")

    quick.start(outcome)
    slow.start(lambda: [computed.set() or "diagram"])
    finish(slow)
    assert shown == ["first", "second", "diagram"]
