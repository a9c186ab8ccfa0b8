"""Baselines, pre/post statistics and alerts."""
