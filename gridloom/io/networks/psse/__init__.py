"""PSS/E power-flow files and dynamic data."""
