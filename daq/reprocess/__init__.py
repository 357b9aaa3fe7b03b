"""Converting a run's stored signals again, under another config."""

from daq.reprocess.matching import Matching, match_signals
from daq.reprocess.replay import reprocess

__all__ = ["Matching", "match_signals", "reprocess"]
