"""Recordings in CSV files and workbooks."""
