"""Recordings: reading, replaying, simulating and analysing them."""

from ictanet.config.errors import InputError
from ictanet.replay.batch.analysis import Analysis
from ictanet.replay.batch.api import analyze

__all__ = ["Analysis", "InputError", "analyze"]
