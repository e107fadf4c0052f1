"""The description of a run: its keys, their types, and their forms in TOML and JSON."""
