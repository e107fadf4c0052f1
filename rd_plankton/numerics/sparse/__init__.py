"""A sparse direct solver for the implicit diffusion step: nested dissection and LDLᵀ factorisation."""
