import asyncio
import threading

import pytest

from ecoepi_helpers.engine.orbits import running
from ecoepi_helpers.explorer import background


@pytest.fixture
def loop(monkeypatch):
    loop = asyncio.new_event_loop()
    monkeypatch.setattr(background, "kernel_loop", lambda: loop)
    yield loop
    loop.close()


def until(loop, done):
    async def wait():
        while not done():
            await asyncio.sleep(0.005)

    loop.run_until_complete(asyncio.wait_for(wait(), 60))


def test_of_many_requests_only_the_running_and_the_newest_are_shown_and_on_the_kernels_thread(loop):
    shown, began, free = [], threading.Event(), threading.Event()
    lane = background.Worker(lambda result: shown.append((result, threading.current_thread())), grace=1e9)
    lane.start(lambda: [began.set() or free.wait(60)])
    began.wait(60)
    for move in range(100):
        lane.start(lambda move=move: [move])
    free.set()
    until(loop, lambda: not lane._working)
    assert shown == [(True, threading.current_thread()), (99, threading.current_thread())]


def test_an_endless_job_stops_for_a_newer_one_whose_error_is_delivered(loop):
    shown, began = [], threading.Event()

    def endless():
        began.set()
        while True:
            running.checkpoint()

    lane = background.Worker(shown.append)
    lane.start(endless)
    began.wait(60)
    lane.start(lambda: [1 / 0])
    until(loop, lambda: not lane._working)
    assert [type(result) for result in shown] == [ZeroDivisionError]


def test_the_slow_lane_waits_for_the_quick_one(loop):
    shown, computed = [], threading.Event()
    quick = background.Worker(shown.append)
    slow = background.Worker(shown.append, after=quick)

    def outcome():
        computed.wait(60)
        yield from ("first", "second")

    quick.start(outcome)
    slow.start(lambda: [computed.set() or "diagram"])
    until(loop, lambda: not slow._working)
    assert shown == ["first", "second", "diagram"]
