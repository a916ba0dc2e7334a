"""From a `System` to the few unknowns that a solver needs, in numbers or in symbols."""
