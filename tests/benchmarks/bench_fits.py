"""`verify` on a hole pattern and on round contacts, beside one SLSQP call for each assembly."""

import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
from scipy.optimize import minimize

import tolopt
from tests.benchmarks.timing import heading, peak_megabytes, race, report, row, verdict
from tests.fits.helpers import case, evaluator

SAMPLES, CALLS = 150_000, 200


def by_slsqp(by_gap, constants):
    """The margin of one assembly, with exact gradients, from the least-squares placement."""

    def slacks(y):
        terms = constants + by_gap @ y[:-1]
        return terms[0] - np.hypot(terms[1], terms[2]) - y[-1]

    def slopes(y):
        vectors = (constants + by_gap @ y[:-1])[1:]
        by_gaps = -np.einsum("dm,dmk->mk", vectors / np.hypot(*vectors), by_gap[1:])
        return np.column_stack([by_gaps, -np.ones(len(by_gaps))])

    start = np.append(np.linalg.lstsq(np.vstack(by_gap), -constants.ravel())[0], 0)
    start[-1] = slacks(start).min()
    aim = -np.eye(len(start))[-1]
    constraint = {"type": "ineq", "fun": slacks, "jac": slopes}
    options = {"ftol": 1e-9}
    return -minimize(aim.dot, start, jac=lambda y: aim, constraints=constraint, options=options).fun


def main():
    heading()
    for name, label in (("cover_pattern", "the cover"), ("two_pins", "the two pins")):
        problem = case(name)
        own = evaluator(problem)
        normals = np.random.default_rng(0).normal(size=(own.sampler.size, CALLS))
        points = own.sampler.points(own.response, own.sampler.from_normal(normals))
        by_gap, constants = own.response.function.contacts.terms.at(points)
        each = [(by_gap, constants[..., k]) for k in range(CALLS)]
        with ThreadPoolExecutor(1) as one:
            (_, values), (ours, theirs) = race(
                partial(tolopt.verify, problem, SAMPLES, executor=one),
                lambda each=each: [by_slsqp(*terms) for terms in each],
                repeats=3,
                clock=time.process_time,
            )
        assert np.quantile(np.abs(values - own.response.function(points)), 0.95) < 1e-5
        note = f"CPU time on one core; SLSQP is timed on {CALLS} assemblies"
        work = f"`verify`, {label}, {SAMPLES:,} samples"
        report(work, ours, "SLSQP on each", theirs * SAMPLES / CALLS, 100, note)
        code = f"import tolopt; from tests.fits.helpers import case; tolopt.verify(case({name!r}), "
        few, many = (peak_megabytes(f"{code}{count})") for count in (SAMPLES, 5 * SAMPLES))
        aim = verdict("under 1.2×", many < 1.2 * few)
        row(
            "The same, 5 times the samples: peak memory",
            f"{many:,.0f} MB",
            "as above",
            f"{few:,.0f} MB",
            "",
            aim,
            "RSS of a fresh process",
        )


if __name__ == "__main__":
    main()
