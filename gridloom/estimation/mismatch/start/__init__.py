"""From the first rows to the clock's angle and to a prior that is at rest."""
