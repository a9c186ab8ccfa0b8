"""Growing the detector's trees: `python -m benchmarks.train`."""
