"""From a model to its parts and their forcing terms. `Cutter` does it."""
