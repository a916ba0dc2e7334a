"""The filters' contract, and a file for each method."""
