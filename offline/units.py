"""The value in SI of each unit that files use. All code works in SI."""

KMH = 1 / 3.6
KILO = 1e3
PERMILLE = 1e-3
KWH = 3.6e6
MINUTE = 60
HOUR = 3600
DAY = 86400
