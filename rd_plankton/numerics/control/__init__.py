"""Step-size control: when each step ends, and which scheme takes it."""
