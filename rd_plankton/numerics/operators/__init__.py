"""The terms of the equation: reaction and diffusion."""
