"""The seizure score: each window's measures, their last seconds against the baseline, and trees that weigh those."""
