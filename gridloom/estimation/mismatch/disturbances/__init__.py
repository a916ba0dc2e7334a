"""What a model may get wrong. `kinds.py` has the contract, and `catalogue.py` lists them for a diagram."""
