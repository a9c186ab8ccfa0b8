"""The monitor: inputs, pipeline and outputs."""
