"""The offline half: turns the description of a railway into look-up tables."""
