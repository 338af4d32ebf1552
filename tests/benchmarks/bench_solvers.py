"""Allocation beside what a user would write: SciPy's SLSQP, and a cvxpy model."""

import json
import time
import warnings
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import minimize
from scipy.sparse import csr_array

import tolopt
from tests.benchmarks import timing
from tests.benchmarks.timing import race, report, timed

MIN_BAND, MAX_BAND = 0.005, 0.5
NOMINAL, REACH = 20, 0.5  # A free nominal may move this far either way.


def random_stacks(count, size=9, seed=0):
    """Sensitivities, coefficients, exponents and closing bands."""
    rng = np.random.default_rng(seed)
    shape = (count, size)
    sensitivity = rng.uniform(0.2, 2, shape) * rng.choice([-1, 1], shape)
    exponent = -rng.uniform(0.4, 1.2, shape)
    return sensitivity, rng.uniform(1, 20, shape), exponent, rng.uniform(0.3, 0.8, count)


def slsqp_cost(sensitivity, coefficient, exponent, closing_band):
    weights = (sensitivity / closing_band) ** 2
    start = np.clip(1 / np.sqrt(len(weights) * weights), MIN_BAND, MAX_BAND)
    unit = coefficient @ start**exponent  # SLSQP needs a cost of about one
    factor = coefficient / unit
    result = minimize(
        lambda t: factor @ t**exponent,
        start,
        jac=lambda t: factor * exponent * t ** (exponent - 1),
        method="SLSQP",
        bounds=[(MIN_BAND, MAX_BAND)] * len(start),
        constraints={
            "type": "ineq",
            "fun": lambda t: 1 - weights @ t**2,
            "jac": lambda t: -2 * weights * t,
        },
        options={"ftol": 1e-9},
    )
    return result.fun * unit


def arrays_cost(*stack):
    return tolopt.allocate_arrays(*stack, min_band=MIN_BAND, max_band=MAX_BAND).cost


def bench_single(count=200):
    stacks = list(zip(*random_stacks(count), strict=True))
    costs, (ours, theirs) = race(
        lambda: [arrays_cost(*stack) for stack in stacks],
        lambda: [slsqp_cost(*stack) for stack in stacks],
        clock=time.process_time,
    )
    np.testing.assert_allclose(*costs, rtol=1e-6)
    report("`allocate_arrays`, 9 dimensions", ours / count, "SLSQP", theirs / count, 12)


def bench_batch(count=10_000):
    stacks = random_stacks(count)
    ours, our_time = timed(arrays_cost, *stacks, repeats=5, clock=time.process_time)
    theirs, their_time = timed(
        lambda: [slsqp_cost(*row) for row in zip(*stacks, strict=True)], clock=time.process_time
    )
    np.testing.assert_allclose(ours, theirs, rtol=1e-6)
    report(f"`allocate_arrays`, a batch of {count:,}", our_time, "SLSQP", their_time, 300)


def bench_update(count=100):
    """A design loop on objects: one nominal moves the mean toward a limit."""
    *stack, closing = (values[0] for values in random_stacks(1))
    sensitivity, coefficient, exponent = stack
    rows = csr_array(sensitivity[None])
    problem = Assembly(
        coefficient, exponent, rows, np.array([False]), np.array([closing])
    ).problem()
    moves = np.linspace(0, closing / 4 / abs(sensitivity[0]), count).tolist()

    def allocations():
        return (tolopt.allocate(problem.update(nominals={"D0": NOMINAL + m})) for m in moves)

    (costs, with_slopes, expected), (*ours, theirs) = race(
        lambda: [found.cost for found in allocations()],
        lambda: [(found.cost, found.nominal_gradient["D0"]) for found in allocations()],
        lambda: [slsqp_cost(*stack, closing - 2 * abs(sensitivity[0]) * m) for m in moves],
        repeats=7,
        clock=time.process_time,
    )
    np.testing.assert_allclose(costs, expected, rtol=1e-6)
    slopes = np.array(with_slopes)[2:-1, 1]
    np.testing.assert_allclose(slopes, np.gradient(expected, moves)[2:-1], rtol=1e-2)
    work = "`Problem.update` and `allocate`, 9 dimensions"
    report(work, ours[0] / count, "SLSQP", theirs / count, 2)
    report("The same, with `nominal_gradient`", ours[1] / count, "SLSQP", theirs / count, 1)


@dataclass(frozen=True)
class Assembly:
    """Linear stacks, each held to a closing band by RSS (Cpk = 1) or by its worst case."""

    coefficient: np.ndarray
    exponent: np.ndarray
    sensitivity: csr_array  # requirements × dimensions
    worst_case: np.ndarray
    closing_band: np.ndarray
    offsets: np.ndarray | None = (
        None  # With these, the limits are off centre and nominals are free.
    )

    def problem(self):
        curves = map(tolopt.PowerCost, self.coefficient, self.exponent)
        keys = {"band": 0.1, "min_band": MIN_BAND, "max_band": MAX_BAND}
        if self.offsets is not None:
            keys |= {"min_nominal": NOMINAL - REACH, "max_nominal": NOMINAL + REACH}
        dimensions = [
            tolopt.Dimension(f"D{number}", NOMINAL, cost=curve, **keys)
            for number, curve in enumerate(curves)
        ]
        matrix, requirements = self.sensitivity, []
        for number, band in enumerate(self.closing_band):
            own = slice(*matrix.indptr[number : number + 2])
            terms = zip(matrix.indices[own].tolist(), matrix.data[own].tolist(), strict=True)
            stack, limits = {f"D{j}": factor for j, factor in terms}, {"band": band}
            if self.offsets is not None:
                middle = NOMINAL * sum(stack.values()) + self.offsets[number]
                limits = {"min": middle - band / 2, "max": middle + band / 2}
            method = "worst_case" if self.worst_case[number] else "statistical"
            requirements.append(
                tolopt.Requirement(f"R{number}", stack=stack, method=method, **limits)
            )
        return tolopt.Problem(dimensions, requirements)


def random_assembly(dimensions, requirements, per_stack=20, seed=0):
    """Each dimension is in one stack or more, and a third of the stacks are worst case."""
    rng = np.random.default_rng(seed)
    extra = per_stack * requirements - dimensions
    rows = np.arange(per_stack * requirements) % requirements
    columns = np.append(np.arange(dimensions), rng.integers(dimensions, size=extra))
    rows, columns = np.unique([rows, columns], axis=1)
    values = rng.uniform(0.2, 2, len(rows)) * rng.choice([-1, 1], len(rows))
    sensitivity = csr_array((values, (rows, columns)), shape=(requirements, dimensions))
    worst_case = rng.random(requirements) < 1 / 3
    bands = rng.uniform(0.02, 0.2, dimensions)
    closing = np.where(worst_case, abs(sensitivity) @ bands, np.sqrt(sensitivity**2 @ bands**2))
    exponent = -rng.choice([0.5, 0.7, 1.0], dimensions)
    return Assembly(rng.uniform(1, 20, dimensions), exponent, sensitivity, worst_case, closing)


def padded_cones(room, weights, bands):
    """The root sums of squares of all the rows, as one batch of cones."""
    import cvxpy as cp

    lengths = np.diff(weights.indptr)
    shape, owners = (lengths.max(), len(lengths)), np.repeat(np.arange(len(lengths)), lengths)
    places = owners * shape[0] + np.arange(weights.nnz) - weights.indptr[owners]
    terms = csr_array((weights.data, (places, weights.indices)), (np.prod(shape), bands.size))
    return cp.SOC(room, cp.reshape(terms @ bands, shape, order="F"), axis=0)


def cvxpy_cost(assembly):
    """A careful user's model: one vector term an exponent, one constraint a kind of stack."""
    import cvxpy as cp  # here, so that it adds nothing to tolopt's peak memory

    bands = cp.Variable(len(assembly.exponent))
    unit = 0.1  # bands of about one, or Clarabel stalls
    cost = 0
    for exponent in np.unique(assembly.exponent):
        group = np.flatnonzero(assembly.exponent == exponent)
        cost += assembly.coefficient[group] * unit**exponent @ cp.power(bands[group], exponent)
    weights = csr_array(abs(assembly.sensitivity) * (unit / assembly.closing_band[:, None]))
    constraints = [
        weights[np.flatnonzero(assembly.worst_case)] @ bands <= 1,
        weights[np.flatnonzero(~assembly.worst_case)] ** 2 @ cp.square(bands) <= 1,
        bands >= MIN_BAND / unit,
        bands <= MAX_BAND / unit,
    ]
    if assembly.offsets is not None:
        moves, scale = cp.Variable(len(assembly.exponent)), 2 / assembly.closing_band
        off_centre = cp.multiply(scale, assembly.sensitivity @ moves - assembly.offsets)
        room = cp.Variable(len(scale))
        worst, rss = np.flatnonzero(assembly.worst_case), np.flatnonzero(~assembly.worst_case)
        constraints[:2] = [
            weights[worst] @ bands <= room[worst],
            cp.abs(off_centre) <= 1 - room,
            cp.abs(moves) <= REACH,
            padded_cones(room[rss], weights[rss], bands),
        ]
    total = assembly.coefficient.mean()
    with warnings.catch_warnings(action="ignore"):  # about -0.7 being taken as -7/10
        return total * cp.Problem(cp.Minimize(cost / total), constraints).solve(solver=cp.CLARABEL)


def with_free_nominals(assembly):
    offsets = np.random.default_rng(1).uniform(-0.3, 0.3, len(assembly.closing_band))
    return replace(assembly, offsets=offsets * assembly.closing_band)


def bench_assembly(assembly, target, repeats):
    def from_arrays_to_frame():
        allocation = tolopt.allocate(assembly.problem())
        return allocation, allocation.to_frame()

    ((found, frame), cost), (ours, theirs) = race(
        from_arrays_to_frame, lambda: cvxpy_cost(assembly), repeats=repeats, clock=time.process_time
    )
    assert found.status == "optimal"
    np.testing.assert_allclose([found.cost, frame["cost"].sum()], cost, rtol=1e-4)
    requirements, dimensions = assembly.sensitivity.shape
    work = (
        f"Constructors to `to_frame()`, {dimensions:,} dimensions × {requirements:,} requirements"
    )
    report(
        work + ", every nominal free" * (assembly.offsets is not None),
        ours,
        "cvxpy",
        theirs,
        target,
    )


# This runs under either version, so it uses only what the release has.
PLANE = """
import json, time, tolopt
times = []
for _ in range(8):
    problem = tolopt.load("examples/inclined_plane.toml")
    start = time.process_time()
    allocation = tolopt.allocate(problem)
    times.append(time.process_time() - start)
print(json.dumps([min(times), allocation.cost, allocation.status]))
"""


def bench_plane():
    work = "`allocate`, the inclined plane on its true function"
    # The two take turns, so that noise falls on both alike.
    rounds = [(timing.python("-c", PLANE), timing.released_python("-c", PLANE)) for _ in range(2)]
    seconds, cost, status = min(json.loads(ours) for ours, _ in rounds)
    if rounds[0][1] is None:
        timing.report_time(work, seconds, "the release is not in this clone")
        return
    theirs, old_cost, _ = min(json.loads(released) for _, released in rounds)
    assert status == "optimal" and abs(cost / old_cost - 1) < 1e-6, (cost, old_cost)
    report(work, seconds, f"Release {timing.RELEASE}", theirs, 5)


def largest_run():
    """From building the problem to its tables."""
    assert tolopt.allocate(random_assembly(10_000, 1_000).problem()).to_dict()["met"]


def main():
    timing.heading()
    bench_single()
    bench_batch()
    bench_update()
    bench_plane()
    bench_assembly(random_assembly(2_000, 300), 2, repeats=5)
    bench_assembly(random_assembly(10_000, 1_000), 10, repeats=3)
    bench_assembly(with_free_nominals(random_assembly(2_000, 300)), 1, repeats=3)
    peak = timing.peak_megabytes("from tests.benchmarks.bench_solvers import *; largest_run()")
    timing.report_memory("Constructors to `to_dict()`, 10,000 × 1,000", peak, 1000)


if __name__ == "__main__":
    main()
