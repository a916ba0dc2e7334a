"""Where a model rests. `steady_state.py` chooses among the methods beside it."""
