"""Live PMU streams: receiving, aligning and estimating them, and serving a recording as one."""
