"""Draws the results of studies and simulations, for the commands' `--plot` option.

Importing any module here imports matplotlib, so commands do that only when a plot is asked for.
"""
