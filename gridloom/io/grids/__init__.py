"""Grid files of other programs: MATPOWER cases, and PSS/E power-flow and dynamic data."""
