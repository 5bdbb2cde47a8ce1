"""The implicit solver, for stiff orbits: collocation at 7 Radau points (Radau IIA), which is L-stable and of order 13.

As in Hairer and Wanner, Solving Ordinary Differential Equations II, the stages are found by Newton's method with one
Jacobian for the whole step, in the eigenvectors of the method's matrix. The error is that of the collocation polynomial
between the nodes, from its defect, so samples and maxima are as accurate as the ends of the steps.
"""

import itertools
from typing import Any

import numpy as np
from numpy.polynomial import Legendre, Polynomial

from .layout import DEGREE
from .stepper import HUGE, OUTPUT, START, Stepper
from .vector import Code, Complex, Vector

STAGES = DEGREE
POINTS = np.append(np.sort((Legendre.basis(STAGES) - Legendre.basis(STAGES - 1)).roots().real + 1)[:-1] / 2, 1.0)
MIDDLE = float(POINTS[2:4].mean())  # where the defect is measured: in the widest gap between nodes
ITERATIONS = 16  # at most, in one step
LABOURED = 9  # after this many, the next step is no longer
SOLVED = 0.03  # of the tolerance: the error that Newton's method may leave
DIVERGING = 0.9  # the ratio of one correction to the last
TIGHTEST = 1e-12  # a smaller tolerance would be lost in the change to eigenvectors
START_WEIGHT = 0.3  # the defect at the start of a smooth step is this much larger than that in the middle
# Errors that make the controller keep the step size, and more than halve it.
KEEP, RETRY = 0.7**16, 1e4
UNRESOLVED = 1.0  # the step size times the rate of a direction, above which the step does not measure its stretching

# The interpolant's basis, x, x(1 - x), x²(1 - x), ..., and the matrices that act on the stages' changes from the start.
_X = Polynomial([0, 1])
_BASIS = [_X ** (degree // 2 + 1) * (1 - _X) ** ((degree + 1) // 2) for degree in range(DEGREE)]
_TO_CURVE = np.linalg.inv([[term(x) for term in _BASIS] for x in POINTS])


def _values_at(x: float) -> np.ndarray:
    return np.array([term(x) for term in _BASIS]) @ _TO_CURVE


def _slopes_at(x: float) -> np.ndarray:
    return np.array([term.deriv()(x) for term in _BASIS]) @ _TO_CURVE


_TO_SLOPES = np.array([_slopes_at(x) for x in POINTS])  # the inverse of the method's matrix
_QUADRATURE = np.linalg.inv(_TO_SLOPES)[-1]
_values, _vectors = np.linalg.eig(_TO_SLOPES)
_MODES = np.argsort(_values.imag)[STAGES // 2 :]  # the real eigenvalue, and one of each conjugate pair
_EIGENVALUES, _TO_MODES = _values[_MODES], np.linalg.inv(_vectors)[_MODES]
_FROM_MODES = _vectors[:, _MODES] * np.where(_EIGENVALUES.imag > 0, 2, 1)


class Radau(Stepper):
    NODES = (0.0, MIDDLE, *POINTS, 1.0)
    GROW = 4.0
    DRIFTS = True
    _MIDDLE_NODE, _FIRST_STAGE_NODE = 1, 2

    def write_functions(self) -> None:
        super().write_functions()
        n, size = self.n, self.size
        self.changes, self.slopes = ([self.allocate(size) for _ in range(STAGES)] for _ in range(2))
        self.matrices = [self.allocate(2 * n * n) for _ in _MODES]  # complex numbers take two rows each
        self.corrections = [self.allocate(2 * size) for _ in _MODES]
        self.jacobian, self.quotients = self.allocate(n * n), self.allocate(self.k)
        self.total, self.last_total, self.iterations, self.solving = (self.allocate(1) for _ in range(4))
        self.fill_jacobian = self._write_jacobian()
        self.factorise, self.solve = self._write_factorise(), self._write_solve()

    def _write_jacobian(self) -> Any:
        code = Code(self.module, "jacobian", self.lanes, arrays=4)
        emit = self.emitter(code)
        for i, j in itertools.product(range(self.n), repeat=2):
            if (formula := self.field.stepped.by_states[i][j]) != 0:
                entry = emit(formula)
                code.store(code.where(abs(entry) < HUGE, entry, 0), i * self.n + j, array=OUTPUT)
        code.builder.ret_void()
        return code.function

    def _write_factorise(self) -> Any:
        """LU in place, keeping the reciprocals of the pivots.

        Rows are not exchanged, since lanes could not agree on that. A poor pivot only slows Newton's method, and the
        shorter step that follows makes the diagonal dominate.
        """
        n, code = self.n, Code(self.module, "factorise", self.lanes)
        for k in range(n):
            (inverse := Complex.load(code, 2 * (k * n + k)).reciprocal()).store(2 * (k * n + k))
            for row in code.few(2 * n * n, 2 * n * (k + 1), 2 * n):
                (factor := Complex.load(code, row, 2 * k).times(inverse)).store(row, 2 * k)
                for j in code.few(2 * n, 2 * (k + 1), 2):
                    Complex.load(code, row, j).less(factor, Complex.load(code, 2 * k * n, j)).store(row, j)
        code.builder.ret_void()
        return code.function

    def _write_solve(self) -> Any:
        """``solve(matrix, vector)``, in place."""
        n, code = self.n, Code(self.module, "solve", self.lanes, arrays=2)

        def eliminate(k: int, known: Complex, others: range) -> None:
            for i in code.few(others.stop, others.start):
                entry = Complex.load(code, code.offset(2 * k, i, 2 * n))
                Complex.load(code, i, i, array=1).less(entry, known).store(i, i, array=1)

        for k in range(n):
            eliminate(k, Complex.load(code, 2 * k, array=1), range(k + 1, n))
        for k in reversed(range(n)):
            known = Complex.load(code, 2 * k, array=1).times(Complex.load(code, 2 * (k * n + k)))
            known.store(2 * k, array=1)
            eliminate(k, known, range(k))
        code.builder.ret_void()
        return code.function

    def write_step(self, code: Code) -> Vector:
        at = self.at
        self._write_matrices(code)
        self._write_guess(code)
        for row, value in ((self.solving, code.where(code.load(at.orbit) > 0, 1, 0)), (self.iterations, 0)):
            code.store(value, row)
        code.store(HUGE, self.last_total)
        with code.repeat() as until:
            until(code.none(self._write_iteration(code)))
        error = code.max(self._write_defect(code, middle=False), self._write_defect(code, middle=True))
        for i in code.each(self.size):
            code.store(code.load(at.y, i) + code.load(self.changes[-1], i), at.trial, i)
        error = code.where((code.load(self.iterations) >= LABOURED) & (error < KEEP), KEEP, error)
        return code.where(code.load(self.solving) < 0, RETRY, error)

    def _write_matrices(self, code: Code) -> None:
        """Factorise eigenvalue/h - Jacobian for each mode."""
        at, n = self.at, self.n
        self.call(code, self.fill_jacobian, at.y, self.jacobian, START)
        per_step = code.vector(1) / code.load(at.taken)
        for matrix, eigenvalue in zip(self.matrices, _EIGENVALUES, strict=True):
            for i in code.each(n * n):
                Complex(-code.load(self.jacobian, i), code.vector(0)).store(matrix, i, i)
            for i in code.few(n):
                diagonal = code.offset(matrix, i, 2 * (n + 1))
                real = code.load(diagonal) + per_step * eigenvalue.real - code.load(at.drift, i)
                Complex(real, per_step * eigenvalue.imag).store(diagonal)
            code.builder.call(self.factorise, [code.address(matrix)])

    def _write_guess(self, code: Code) -> None:
        """Carry the last step's polynomial on. Tangent vectors have been turned since, and start from no change."""
        at = self.at
        previous = code.load(at.previous)
        ratio = code.load(at.taken) / previous
        usable = (previous > 0) & (ratio <= self.GROW)
        for point, change in zip(POINTS, self.changes, strict=True):
            x = ratio * point + 1
            for i in code.each(self.n):
                value = code.vector(0)
                for degree in reversed(range(DEGREE)):
                    value = (value + code.load(at.curve + degree * self.size, i)) * (-x + 1 if degree % 2 else x)
                code.store(code.where(usable, value - code.load(at.curve, i), 0), change, i)
            for i in code.each(self.size, self.n):
                code.store(0, change, i)

    def _rates_at_stage(self, code: Code, stage: int, orthonormal: bool = False) -> None:
        at = self.at
        for i in code.each(self.size):
            code.store(code.load(at.old if orthonormal else at.y, i) + code.load(self.changes[stage], i), at.trial, i)
        if orthonormal:
            self.orthonormalise(code, at.trial + self.n)
        self.call(code, self.rates, at.trial, self.slopes[stage], self._FIRST_STAGE_NODE + stage)

    def _solve_all(self, code: Code, mode: int) -> None:
        for vector in code.each(2 * self.size, 0, 2 * self.n):
            code.builder.call(
                self.solve, [code.address(self.matrices[mode]), code.address(self.corrections[mode], vector)]
            )

    def _tolerant_weight(self, code: Code, place: Any, state: Any, tangent: bool, signed: bool) -> Vector:
        old = code.load(self.at.y, place)
        new = old + code.load(self.changes[-1], place)
        weight = self.weight(code, old, new if signed else abs(new), state, tangent)
        return weight * code.min(code.load(self.at.rtol) * (1 / TIGHTEST), 1)

    def _write_iteration(self, code: Code) -> Vector:
        """One correction of the stages, in the lanes that are still solving. Return those that go on.

        A lane that has finished is left alone, so that its numbers do not depend on the others.
        """
        for stage in range(STAGES):
            self._rates_at_stage(code, stage)
        per_step = code.vector(-1) / code.load(self.at.taken)
        for i in code.each(self.size):
            changes = [code.load(change, i) * per_step for change in self.changes]
            defects = [
                code.dot(zip(weights, changes, strict=True), code.load(slope, i))
                for weights, slope in zip(_TO_SLOPES, self.slopes, strict=True)
            ]
            for weights, correction in zip(_TO_MODES, self.corrections, strict=True):
                parts = (code.dot(zip(part, defects, strict=True)) for part in (weights.real, weights.imag))
                Complex(*parts).store(correction, i, i)
        for mode in range(len(_MODES)):
            self._solve_all(code, mode)
        solving = code.load(self.solving) > 0
        code.store(0, self.total)
        for place, state, tangent in self.components(code, self.k):
            modes, steps = [Complex.load(code, correction, place, place) for correction in self.corrections], []
            for weights, change in zip(_FROM_MODES, self.changes, strict=True):
                pairs = [
                    pair for w, z in zip(weights, modes, strict=True) for pair in ((w.real, z.re), (-w.imag, z.im))
                ]
                steps.append(code.dot(pair for pair in pairs if pair[0]))
                old = code.load(change, place)
                code.store(code.where(solving, old + steps[-1], old), change, place)
            weight = self._tolerant_weight(code, place, state, tangent, signed=False)
            code.store(code.dot(((s * weight,) * 2 for s in steps), code.load(self.total)), self.total)
        return self._write_verdict(code, solving)

    def _write_verdict(self, code: Code, solving: Vector) -> Vector:
        """Mark each lane as solved (0), failed (-1) or still solving (1), from the size of its corrections."""
        size = code.intrinsic("sqrt", code.load(self.total) * (1 / (STAGES * self.size)))
        count = code.load(self.iterations) + code.where(solving, 1, 0)
        ratio = size / code.load(self.last_total)
        solved = (size < SOLVED) | ((count > 1) & (ratio < DIVERGING) & (size * ratio < (-ratio + 1) * SOLVED))
        hopeful = (size < HUGE) & (count < ITERATIONS) & ((ratio < DIVERGING) | (count <= 2))
        verdict = code.where(solving, code.where(solved, 0, code.where(hopeful, 1, -1)), code.load(self.solving))
        for row, value in ((self.solving, verdict), (self.iterations, count), (self.last_total, size)):
            code.store(value, row)
        return verdict > 0

    def _write_defect(self, code: Code, middle: bool) -> Vector:
        """The squared error that follows from the polynomial's defect at the start or the middle of the step.

        Solving with the real mode's matrix turns a defect into an error: times the step where the orbit is slow, and
        over the rate where it is stiff.
        """
        at, x = self.at, MIDDLE * middle

        def combined(weights: np.ndarray, i: Any) -> Vector:
            return code.dot((w, code.load(change, i)) for w, change in zip(weights, self.changes, strict=True))

        if middle:
            for i in code.each(self.size):
                code.store(code.load(at.y, i) + combined(_values_at(x), i), at.trial, i)
            self.call(code, self.rates, at.trial, self.slopes[0], self._MIDDLE_NODE)
        for i in code.each(self.size):
            defect = code.load(self.slopes[0] if middle else at.old_rates, i) - combined(_slopes_at(x), i) / code.load(
                at.taken
            )
            Complex(defect if middle else defect * START_WEIGHT, code.vector(0)).store(self.corrections[0], i, i)
        self._solve_all(code, 0)
        code.store(0, self.total)
        # Only the first of several orthonormal vectors limits the step: the later ones may be the stiff directions.
        for place, state, tangent in self.components(code, 1 if self.normalises else self.k):
            weight = self._tolerant_weight(code, place, state, tangent, signed=True)
            error = code.load(self.corrections[0], place, place) * weight
            code.store(code.dot([(error, error)], code.load(self.total)), self.total)
        return code.load(self.total) * (1 / self.n)

    def write_acceptance(self, code: Code, accepted: Vector) -> None:
        at, h = self.at, code.load(self.at.taken)
        for i in code.each(self.interpolated):
            changes = [code.load(change, i) for change in self.changes]
            for degree, weights in enumerate(_TO_CURVE):
                new = code.dot(zip(weights, changes, strict=True)) if degree else changes[-1]
                row = at.curve + degree * self.size
                code.store(code.where(accepted, new, code.load(row, i)), row, i)
        code.store(code.where(accepted, h, code.load(at.previous)), at.previous)
        for i in code.each(self.n):
            fastest = abs(code.load(code.offset(self.jacobian, i, self.n + 1))) * h
            code.store(code.max(fastest, code.load(at.stiffness)), at.stiffness)
        if self.normalises:
            self._write_stretching(code, accepted)

    def _write_stretching(self, code: Code, accepted: Vector) -> None:
        """A step says little of how much a stiff direction shrinks, so its Rayleigh quotient is integrated."""
        at, n, weights = self.at, self.n, self.inner_weights(code)
        for j in range(1, self.k):
            code.store(0, self.quotients + j)
        for stage in range(STAGES if self.k > 1 else 0):
            self._rates_at_stage(code, stage, orthonormal=True)
            for j in code.each(self.k, 1):
                vector = code.offset(n, j, n)
                pairs = [(code.load(at.trial + i, vector), code.load(self.slopes[stage] + i, vector)) for i in range(n)]
                quotient = code.dot((unit * weight, rate) for (unit, rate), weight in zip(pairs, weights, strict=True))
                code.store(code.dot([(_QUADRATURE[stage], quotient)], code.load(self.quotients, j)), self.quotients, j)
        for j, norm in enumerate(self.orthonormalise(code, at.tangents)):
            if j:
                growth = code.load(self.quotients + j) * code.load(at.taken)
                unresolved = accepted & (abs(growth) > UNRESOLVED)
                code.store(code.load(at.growth + j) + code.where(unresolved, growth, 0), at.growth + j)
                norm = code.where(unresolved, 1, norm)
            code.store(code.load(at.stretch + j) * norm, at.stretch + j)

    def write_mean(self, code: Code, i: int) -> Vector:
        pairs = zip(_QUADRATURE, (code.load(change + i) for change in self.changes), strict=True)
        return code.dot(pairs, code.load(self.at.old + i))

    def write_interpolant(self, code: Code) -> None:
        """Every accepted step has left it there already."""

    def write_stiffness(self, code: Code) -> None:
        """Every step raises it to its own, if that is greater."""
