"""What the operators are built on: SIMD vectors, memory layouts, threads and the kernel cache."""
