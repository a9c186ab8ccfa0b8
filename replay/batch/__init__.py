"""A recording or an archive at full speed, and its result files."""
