"""Equilibria, their branches along a parameter, and their stability against diffusion."""
