"""From a TOML file or a dict to a checked `Config`."""

from daq.config.loader import load_config, stored_config

__all__ = ["load_config", "stored_config"]
