"""Where the grid differs from its model: virtual disturbances, and the tests that choose among them."""
