from contextlib import ExitStack

import pytest

from tests.drivers import peers


@pytest.fixture
def cleanup():
    with ExitStack() as stack:
        yield stack


@pytest.fixture
def serve(cleanup):
    def start(*arguments, **keywords):
        peer = peers.Peer(*arguments, **keywords)
        cleanup.callback(peer.close)
        return peer

    return start


@pytest.fixture
def build(cleanup):
    def make(name, address, channels, context=None, **options):
        driver, settings, inputs = peers.declare(name, channels, address=address, **options)
        assert driver.check(settings, inputs) == []
        instrument = driver(settings, inputs, context or peers.context())
        cleanup.callback(instrument.close)
        return instrument

    return make


@pytest.fixture
def connect(build):
    def make(*arguments, **keywords):
        instrument = build(*arguments, **keywords)
        instrument.open()
        return instrument

    return make
