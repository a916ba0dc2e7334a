"""A `Story` of what happened, and the filter that follows it: a `Hypothesis`."""
