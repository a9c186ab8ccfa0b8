"""Measurements behind the figures in docs/."""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # As the ictanet command sets it, before numpy loads.
