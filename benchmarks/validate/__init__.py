"""The figures of docs/validation.md: `python -m benchmarks.validate [NAME]`."""
