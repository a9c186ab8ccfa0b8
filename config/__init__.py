"""Typed settings, their presets, and the reading of text that users write."""
