"""A lake against its well-mixed tank."""
