"""The running monitor: its loop, stays, lanes, health and commands."""
