"""What the units of files are worth in SI, which all code uses."""

KMH = 1 / 3.6
KILO = 1e3
PERMILLE = 1e-3
KWH = 3.6e6
MINUTE = 60
HOUR = 3600
DAY = 86400
