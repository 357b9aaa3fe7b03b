"""Reference functions and their exact inverses. Pure numpy: it reads nothing but its own data."""

from daq.thermometry.resistance import Rtd
from daq.thermometry.scales import convert_scale
from daq.thermometry.thermoelectric import Thermocouple

__all__ = ["Rtd", "Thermocouple", "convert_scale"]
