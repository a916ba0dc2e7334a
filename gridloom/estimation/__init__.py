"""Filters and observers on a compiled model."""

from gridloom.estimation.distributed.coordinator import Coordinator
from gridloom.estimation.distributed.messages import Sharing
from gridloom.estimation.distributed.partition import Partition
from gridloom.estimation.filters.fixed_gain import FIXED_GAIN, FixedGain, fixed_gain, has_own_sources
from gridloom.estimation.mismatch.choice import adapts, tracker_for
from gridloom.estimation.plants.linear import LinearPlant
from gridloom.estimation.problem.idle_observers import without_idle_observers
from gridloom.estimation.problem.observability import observability, require_observable
from gridloom.estimation.problem.options import Options
from gridloom.estimation.problem.pose import pose
from gridloom.estimation.problem.problem import Problem
from gridloom.estimation.problem.start import start_point, start_slots
from gridloom.estimation.problem.unmodelled import unknown_inputs, without_blocks
from gridloom.estimation.tracking.findings import summary_of
from gridloom.estimation.tracking.result import Estimate, trail_of, true_values
