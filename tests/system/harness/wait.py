"""Waiting on conditions. Deadlines are generous, since only a failing test reaches them."""

import time

DEADLINE = 20.0


def wait_until(condition, what, deadline=DEADLINE):
    """Polls `condition` and returns its first true value."""
    __tracebackhide__ = True
    end = time.monotonic() + deadline
    pause = 0.005
    while not (value := condition()):
        if time.monotonic() > end:
            raise AssertionError(f"waited {deadline:g} s for {what}")
        time.sleep(pause)
        pause = min(pause * 1.5, 0.1)
    return value


def wait_for_value(read, expected, what, deadline=DEADLINE):
    """Polls `read` until it returns `expected`; a failure shows the last value."""
    __tracebackhide__ = True
    seen = None

    def matches():
        nonlocal seen
        seen = read()
        return seen == expected

    try:
        wait_until(matches, f"{what} to be {expected!r}", deadline)
    except AssertionError as error:
        raise AssertionError(f"{error}; it was last {seen!r}") from None
