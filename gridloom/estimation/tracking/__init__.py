"""A filter taken through rows and events, and its result."""
