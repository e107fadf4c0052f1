"""A lake against its well-mixed twin."""
