"""A model as a filter sees it."""
