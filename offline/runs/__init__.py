"""One train on one leg, driven by each of five methods."""
