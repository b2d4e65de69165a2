"""Seven exchanges on one loopback port, for development, demonstrations and tests."""

from tarnd.feeds.simulated.recording import Recording
from tarnd.feeds.simulated.server import SimulatedExchanges

__all__ = ["Recording", "SimulatedExchanges"]
