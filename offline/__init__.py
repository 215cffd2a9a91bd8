"""The offline half: turns the description of a railway into look-up tables.

It also holds the physics, the importers, the simulators and the studies. Nothing in it opens a
socket or runs an event loop, and it never imports `advisor`.
"""
