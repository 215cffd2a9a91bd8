"""The least energy for a leg, as a nonlinear programme: the usual way to plan one run."""

import casadi
import numpy as np


def least_energy(train, stages, time, speed=1.0, split=1):
    """Returns a function that solves it, in joules. The train starts and ends at `speed`."""
    length = np.repeat(stages["end"] - stages["start"], split) / split
    drag, limit, braking = (np.repeat(stages[key], split) for key in ("drag", "limit", "braking"))
    problem, inertia = casadi.Opti(), float(train["inertia"])
    energy, pull, brake = (problem.variable(len(length) + extra) for extra in (1, 0, 0))
    speeds = casadi.sqrt(2 * energy)
    mean = (speeds[1:] + speeds[:-1]) / 2
    against = train["a"] + train["b"] * mean + train["c"] * (energy[1:] + energy[:-1]) + drag
    rate = pull - brake - against / inertia
    top = np.minimum(np.append(limit, np.inf), np.append(np.inf, limit))
    problem.subject_to(casadi.diff(energy) == rate * length)
    problem.subject_to(problem.bounded(speed**2 / 2, energy, top**2 / 2))
    problem.subject_to([energy[0] == speed**2 / 2, energy[-1] == speed**2 / 2, brake >= 0])
    problem.subject_to(problem.bounded(0, pull, train["force"] / inertia))
    problem.subject_to(pull * mean <= train["power"] / inertia)
    problem.subject_to(problem.bounded(-braking, rate, min(train["max_acceleration"], 9)))
    problem.subject_to(casadi.sum1(length / mean) <= time)
    problem.minimize(casadi.dot(pull, length))
    problem.set_initial(energy, (length.sum() / time) ** 2 / 2)
    problem.solver("ipopt", {"print_time": False, "expand": True}, {"print_level": 0, "sb": "yes"})
    return lambda: problem.solve().value(problem.f) * inertia
