"""The stiff jobs of speed.py. Contenders are as in peers.py; ``check`` is a whole trajectory, at 100 even times."""

import tempfile
from pathlib import Path

import numpy as np
from scipy.integrate import odeint, solve_ivp

import ecoepi_helpers as eh

TARGET = 1e-6  # the largest relative error of any state at any of the times


class Problem:
    @classmethod
    def exact(cls, values):
        options = {"t_eval": cls.times, "rtol": 1e-13, "atol": 1e-25}
        span = (0, cls.times[-1])
        return [solve_ivp(cls.rates, span, cls.start, "LSODA", args=(v,), **options).y.T[1:].ravel() for v in values]


class Robertson(Problem):
    text = "a' = -k*a + 1e4*b*c; b' = k*a - 1e4*b*c - 3e7*b^2; c' = 3e7*b^2; k = 0.04"
    parameter, value, start, times, smallest = "k", 0.04, (1.0, 0.0, 0.0), np.linspace(0, 4e5, 101), 1e-8

    @staticmethod
    def rates(t, y, k):
        a, b, c = y.tolist()
        return [-k * a + 1e4 * b * c, k * a - 1e4 * b * c - 3e7 * b * b, 3e7 * b * b]

    @staticmethod
    def jacobian(t, y, k):
        _, b, c = y.tolist()
        return [[-k, 1e4 * c, 1e4 * b], [k, -1e4 * c - 6e7 * b, -1e4 * b], [0, 6e7 * b, 0]]


class Oregonator(Problem):
    text = "a' = 77.27*(b + a*(1 - 8.375e-6*a - b)); b' = (c - (1 + a)*b)/77.27; c' = w*(a - c); w = 0.161"
    parameter, value, start, times, smallest = "w", 0.161, (1.0, 2.0, 3.0), np.linspace(0, 360, 101), 1e-3

    @staticmethod
    def rates(t, y, w):
        a, b, c = y.tolist()
        return [77.27 * (b + a * (1 - 8.375e-6 * a - b)), (c - (1 + a) * b) / 77.27, w * (a - c)]

    @staticmethod
    def jacobian(t, y, w):
        a, b, _ = y.tolist()
        return [
            [77.27 * (1 - 1.675e-5 * a - b), 77.27 * (1 - a), 0],
            [-b / 77.27, -(1 + a) / 77.27, 1 / 77.27],
            [w, 0, -w],
        ]


class Contender:
    @classmethod
    def solving(cls, problem):
        model = eh.Model(problem.text, initial=dict(zip("abc", problem.start, strict=True)))
        return type(cls.__name__, (cls,), {"problem": problem, "model": model})

    def retune(self, tolerance):
        self.tolerance = tolerance

    def check(self, values):
        return [self.solve(value)[1:].ravel() for value in values]

    def run(self, values):
        """A peer is asked only for its samples of the last state, where we also locate its maxima."""
        return [self.solve(value)[:, 2] for value in values]


class Ours(Contender):
    name, threaded = "ecoepi", True

    def __init__(self, tolerance):
        self.retune(tolerance)
        self.solve(self.problem.value)

    def solve(self, value):
        model = self.model if value == self.problem.value else self.model.at({self.problem.parameter: value})
        return eh.simulate(model, times=self.problem.times, rtol=self.tolerance).to_numpy()

    def run(self, values, threads=1):
        options = {"rtol": self.tolerance, "threads": threads}
        return eh.orbit_diagram(
            self.model, self.problem.parameter, values, "c", self.problem.times[-1], 0, **options
        ).maxima


class Odeint(Contender):
    name = "SciPy odeint, with the Jacobian"

    def __init__(self, tolerance):
        self.retune(tolerance)

    def solve(self, value):
        problem = self.problem
        options = {"rtol": self.tolerance, "atol": self.tolerance * problem.smallest, "mxstep": 100_000, "tfirst": True}
        return odeint(problem.rates, problem.start, problem.times, (value,), problem.jacobian, **options)


class RoadRunner(Contender):
    name = "libRoadRunner, CVODE"

    def __init__(self, tolerance):
        import roadrunner

        with tempfile.TemporaryDirectory() as folder:
            self.model.save(path := Path(folder, "model.xml"))
            self.runner = roadrunner.RoadRunner(str(path))
        self.runner.timeCourseSelections = list(self.model.states)
        self.retune(tolerance)

    def retune(self, tolerance):
        integrator = self.runner.integrator
        integrator.relative_tolerance, integrator.absolute_tolerance = tolerance, tolerance * self.problem.smallest

    def solve(self, value):
        self.runner.reset()
        self.runner[self.problem.parameter] = value
        return np.asarray(self.runner.simulate(0, self.problem.times[-1], len(self.problem.times)))
