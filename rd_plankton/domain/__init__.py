"""The spatial domain: the grid, the shoreline, and the fields and forcing that are laid on them."""
