"""The `daq_rig` fixture. pytest loads this module in every run, so it imports nothing heavy until used."""

from __future__ import annotations

import contextlib
from typing import TYPE_CHECKING, Any

import pytest

if TYPE_CHECKING:
    from collections.abc import Callable, Iterator


@pytest.fixture
def daq_rig() -> Iterator[Callable[..., Any]]:
    """Start a simulated rig on virtual time: `rig = daq_rig("bench.toml")`. It closes when the test ends.

    The config is a path or a dict. Other keywords, such as `out`, go to `daq.connect`.
    """
    import daq

    with contextlib.ExitStack() as rigs:

        def start(config: Any, *, speed: Any = "max", **options: Any) -> Any:
            return rigs.enter_context(daq.connect(config, simulate=True, speed=speed, **options))

        yield start
