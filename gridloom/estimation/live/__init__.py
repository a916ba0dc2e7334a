"""Estimation on rows that keep coming, some of them late."""
