"""Stage 2: from a `Trace` to cached NumPy and machine code, a `Kernel`."""
