import os
from pathlib import Path

import matplotlib
from hypothesis import HealthCheck, settings

# Compiled code is kept between test runs, but apart from the user's own.
os.environ.setdefault("GRIDLOOM_CACHE", str(Path(__file__).parents[1] / ".test_cache"))
matplotlib.use("agg")
settings.register_profile(
    "quick", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("quick")
