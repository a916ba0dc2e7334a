import os
from pathlib import Path

# The tests share the cores among processes, so BLAS must not take them too. It reads this as NumPy is imported.
os.environ.setdefault("OMP_NUM_THREADS", "1")

import matplotlib
from hypothesis import HealthCheck, settings

# Compiled code is kept between test runs, but apart from the user's own.
os.environ.setdefault("GRIDLOOM_CACHE", str(Path(__file__).parents[1] / ".test_cache"))
matplotlib.use("agg")
settings.register_profile(
    "quick", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("quick")
