"""What happens inside each cell: kernels generated from the equations, and the steps that they take."""
