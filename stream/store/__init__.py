"""A monitor's SQLite file: its format, writing, reading and retention."""
