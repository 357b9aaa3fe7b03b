"""Signals to temperatures, each with its status. Live runs, reprocessing and files all come through here."""

import numpy as np

from daq.records import Statuses
from daq.status import Status
from daq.thermometry import Rtd, Thermocouple
from daq.units import Floats


def convert(
    sensor: Thermocouple | Rtd, signal: Floats, status: Statuses, junction_celsius: Floats | float = 0.0
) -> tuple[Floats, Statuses]:
    """Convert volts or ohms to Celsius. The result is NaN exactly where its status carries no value.

    `status` is what is known of each signal so far, and a fault in it stands. A cold junction that is NaN
    or off the curve gives `no_cold_junction`.
    """
    status = status.copy()
    status[(status <= Status.EXTRAPOLATED) & ~np.isfinite(signal)] = Status.BAD_REPLY
    if isinstance(sensor, Thermocouple):
        junction_mv = sensor._junction_millivolts(np.atleast_1d(np.asarray(junction_celsius, dtype=float)))
        status[(status <= Status.EXTRAPOLATED) & np.isnan(junction_mv)] = Status.NO_COLD_JUNCTION
        signal = signal * 1e3 + junction_mv
    usable = status <= Status.EXTRAPOLATED
    celsius, side = sensor._invert(np.where(usable, signal, np.nan))
    if sensor.calibrated_span is not None:
        status[sensor._is_extrapolated(celsius)] = Status.EXTRAPOLATED
    status[usable & (side < 0)] = Status.UNDER_RANGE
    status[usable & (side > 0)] = Status.OVER_RANGE
    return celsius, status
