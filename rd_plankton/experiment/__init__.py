"""Experiments: run files and stored results as objects, which can be run, described and resumed."""
