"""Filters for the eye. They change nothing that is analysed or stored."""

import numpy as np
from scipy.signal import butter, sosfiltfilt

from ictanet.stream.arrays import Floats

LOW_CUTS_HZ = (1.6, 5.3)
"""The clinic's time constants of 0.1 and 0.03 s."""
HIGH_CUTS_HZ = (30, 15)


def for_display(page: Floats, rate_hz: float, low_hz: float, high_hz: float) -> Floats:
    """0 switches a filter off. Forwards and backwards, so that nothing moves in time. Gaps stay gaps."""
    sections = []
    if low_hz:
        sections.append(butter(1, low_hz, "highpass", fs=rate_hz, output="sos"))
    if 0 < high_hz < rate_hz / 2:
        sections.append(butter(2, high_hz, "lowpass", fs=rate_hz, output="sos"))
    if not sections:
        return page
    filtered = sosfiltfilt(np.vstack(sections), np.nan_to_num(page))
    return np.where(np.isnan(page), np.nan, filtered)
