"""Network and measurement files."""
