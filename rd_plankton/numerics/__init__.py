"""The numerics: arrays in, arrays out. No solver knows any model by name."""
