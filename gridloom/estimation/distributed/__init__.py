"""A filter in each part of a network: parts, messages, fusion and workers."""
