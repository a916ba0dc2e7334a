"""From a block's `equations` to the real scalar equations of its type, a `Trace`."""
