"""Lines, transformers, buses, loads and ideal sources."""
