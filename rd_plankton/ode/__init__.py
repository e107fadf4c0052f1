"""The kinetics as ordinary differential equations, and their equilibria."""
