"""Signals whose true network is known."""
