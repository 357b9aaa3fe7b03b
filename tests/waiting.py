import time


def wait_for(condition, timeout_s=30.0):
    """Poll until `condition()` is true, and return its result."""
    deadline = time.monotonic() + timeout_s
    while not (result := condition()):
        assert time.monotonic() < deadline, "the condition was never met"
        time.sleep(0.005)
    return result
