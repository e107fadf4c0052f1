"""Input and output: results and checkpoints on disk, and the readers of maps and tables."""
