"""What is to be estimated: data, noise, start, unknowns and observability."""
