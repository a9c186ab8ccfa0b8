"""The figures of docs/reliability.md: `python -m benchmarks.reliability [NAME]`."""
