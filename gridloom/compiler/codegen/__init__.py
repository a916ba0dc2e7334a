"""From a `Trace` to cached NumPy and machine code, a `Kernel`."""
