"""The grid, maps and their readers."""
