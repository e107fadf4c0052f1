"""The run loop and its observers."""
