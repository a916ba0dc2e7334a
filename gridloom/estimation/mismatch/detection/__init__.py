"""Notice a misfit, rank the disturbances by a linear test, and let the filter judge the best few."""
