"""Coordinates in space and in time, which files and lakes share."""
