"""A config at work: it joins acquisition, channels, alarms and the store."""

from daq.rig.rig import Reading, Rig, Summary, connect

__all__ = ["Reading", "Rig", "Summary", "connect"]
