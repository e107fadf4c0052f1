"""Diffusion, by finite volumes or by a spectral method."""
