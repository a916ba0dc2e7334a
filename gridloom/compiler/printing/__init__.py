"""A model's equations for a person to read: block by block, as text and as LaTeX."""
