"""Parameter sweeps: the same comparison over every combination of some keys of a run file."""
