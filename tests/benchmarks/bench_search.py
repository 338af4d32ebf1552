"""The local search: a joint yield, nonlinear scrap, and the separator with its free nominals."""

import itertools
import json
import time

import numpy as np
from scipy import optimize, special, stats

import tolopt
from tests.benchmarks import timing
from tests.benchmarks.timing import report, timed

CPU = {"clock": time.process_time}


def boole_by_slsqp(problem):
    """Three rounds of SLSQP on Boole's bound, times its overlap as the ALOE estimator gives it."""
    parts, rng = problem.dimensions, np.random.default_rng(0)
    weights = np.array([[r.stack.get(d.name, 0) for d in parts] for r in problem.requirements])
    halves = np.array([r.band / 2 for r in problem.requirements])
    is_worst_case = [r.method == "worst_case" for r in problem.requirements]
    worst = (np.abs(weights) / (2 * halves[:, None]))[is_worst_case]
    coefficients, exponents = np.array([(d.cost.coefficient, d.cost.exponent) for d in parts]).T
    bounds = [(np.log(d.min_band), np.log(d.max_band)) for d in parts]

    def tails(x):
        variances = weights**2 * np.exp(2 * x) / 36
        scores = halves / np.sqrt(variances.sum(axis=1))
        slopes = (2 * stats.norm.pdf(scores) * scores / variances.sum(axis=1)) @ variances
        return 2 * special.ndtr(-scores), scores, slopes

    def overlap(x):
        shares, scores, _ = tails(x)
        loadings = weights * np.exp(x)
        loadings /= np.linalg.norm(loadings, axis=1, keepdims=True)
        correlation, picks = (
            loadings @ loadings.T,
            rng.choice(len(shares), 20_000, p=shares / shares.sum()),
        )
        values = np.linalg.cholesky(correlation) @ rng.standard_normal((len(shares), len(picks)))
        beyond = -special.ndtri(rng.random(len(picks)) * shares[picks] / 2)
        values += correlation[:, picks] * (beyond - values[picks, np.arange(len(picks))])
        return np.mean(1 / (np.abs(values) > scores[:, None]).sum(axis=0))

    x, ratio = np.log([d.band for d in parts]), 1.0
    unit = (coefficients * np.exp(exponents * x)).mean()
    for _ in range(3):
        x = optimize.minimize(
            lambda x: ((own := coefficients * np.exp(exponents * x) / unit).sum(), exponents * own),
            x,
            jac=True,
            method="SLSQP",
            bounds=bounds,
            constraints=[
                {
                    "type": "ineq",  # Each stack also has the default target, a Cpk of one.
                    "fun": lambda x: np.log(tails(x)[1] / 3),
                    "jac": lambda x: (
                        -(own := weights**2 * np.exp(2 * x)) / own.sum(axis=1, keepdims=True)
                    ),
                },
                {
                    "type": "ineq",
                    "fun": lambda x: 1 - worst @ np.exp(x),
                    "jac": lambda x: -worst * np.exp(x),
                },
                {
                    "type": "ineq",
                    "fun": lambda x, ratio=ratio: np.log(
                        (1 - problem.min_yield) / ratio / tails(x)[0].sum()
                    ),
                    "jac": lambda x: -tails(x)[2] / tails(x)[0].sum(),
                },
            ],
        ).x
        ratio = overlap(x)
    return (coefficients * np.exp(exponents * x)).sum()


def joint_yield():
    problem = tolopt.load(timing.ROOT / "tests/allocation/inputs/yield_200_20.toml")
    ours, seconds = timed(tolopt.allocate, problem, repeats=3, **CPU)
    cost, theirs = timed(boole_by_slsqp, problem, repeats=3, **CPU)
    assert abs(ours.cost / cost - 1) < 1e-3, (ours.cost, cost)
    note = f"costs {ours.cost:.2f} and {cost:.2f}"
    report(
        "A joint yield, 200 dimensions × 20 stacks",
        seconds,
        "SLSQP on Boole's bound",
        theirs,
        0.33,
        note,
    )


# This runs under either version, so it uses only what the release has.
CHAIN = """
import json, sys, time
import numpy as np, scipy.optimize, scipy.stats, tolopt

count = int(sys.argv[1])
rng, parts, links = np.random.default_rng(count), [], []
for k in range(count // 2):
    kinds = (f"l{k}", 20, 60, 0.1, "mm"), (f"a{k}", -70, 70, 0.3, "deg")
    for name, low, high, band, unit in kinds:
        size = rng.uniform(low, high)
        cost = tolopt.PowerCost(rng.uniform(1, 5), -rng.uniform(0.5, 1.2))
        parts.append(tolopt.Dimension(name, size, band=band, unit=unit, cost=cost))
    links.append({"length": f"l{k}", "angle": f"a{k}"})
keys = {"chain": links, "measure": "length", "band": 0.12 * count**0.5, "max_ppm": 100}
problem = tolopt.Problem(parts, [tolopt.Requirement("reach", **keys)])
start = time.process_time()
allocation = tolopt.allocate(problem)
seconds = time.process_time() - start
check = sys.argv[2:] and tolopt.verify(allocation.problem, 1000, rare=True).requirements[0].ppm
print(json.dumps([seconds, allocation.cost, check]))
"""


def nonlinear_scrap(count):
    seconds, cost, ppm = json.loads(timing.python("-c", CHAIN, str(count), "check"))
    work = f"100 ppm on a chain of {count} dimensions"
    if (printed := timing.released_python("-c", CHAIN, str(count))) is None:
        timing.report_time(work, seconds, "the release is not in this clone")
        return
    theirs, old_cost, _ = json.loads(printed)
    assert cost < 1.005 * old_cost and ppm < 106, (cost, old_cost, ppm)
    unused = 1 - special.ndtri(50e-6) / special.ndtri(ppm / 2e6)
    note = f"costs {cost:,.1f} and {old_cost:,.1f}; {unused:.2%} of the margin is unused"
    report(work, seconds, "Release 0d00722", theirs, 10, note)


def separator_by_enumeration(problem):
    """SLSQP on the nominals of every plan, with a smoothed step on 4,096 Sobol assemblies."""
    parts = problem.dimensions
    low, given, high = np.array([(d.min_nominal, d.nominal, d.max_nominal) for d in parts]).T
    normals = special.ndtri(stats.qmc.Sobol(len(parts), seed=0).random(4096)).T

    def scrap(shares, bands):
        x1, x2, x3, x4, x5, x6, x7 = (low + shares * (high - low))[:, None] * (
            1 + bands[:, None] * normals / 6
        )
        with np.errstate(all="ignore"):
            inner = 1 - 2.62 * (1 - 0.36 * (x4 / x2) ** -0.56) ** 1.5 * (x4 / x2) ** 1.16
            y = 174.42 * x1 / x5 * (x3 / (x2 - x1)) ** 0.85 * np.sqrt(inner / (x6 * x7))
        away = np.nan_to_num(np.abs(y - 1.5), nan=9)
        return (
            special.expit((away - 0.1) / 0.003).mean()
            + 8 * special.expit((away - 0.3) / 0.003).mean()
        )

    def least(plan):
        bands, start = np.array([way["band"] for way in plan]), (given - low) / (high - low)
        found = optimize.minimize(scrap, start, (bands,), "SLSQP", bounds=[(0, 1)] * len(parts))
        return 1000 * found.fun + sum(way["cost"] for way in plan)

    return min(map(least, itertools.product(*(d.process for d in parts))))


def separator():
    problem = tolopt.load(timing.ROOT / "examples/separator.toml")
    (ours, cost), (seconds, theirs) = timing.race(
        lambda: tolopt.allocate(problem),
        lambda: separator_by_enumeration(problem),
        repeats=3,
        **CPU,
    )
    assert abs(ours.cost / cost - 1) < 0.01, (ours.cost, cost)
    note = f"costs {ours.cost:.1f} and {cost:.1f}"
    report(
        "The separator, 108 plans × 7 nominals", seconds, "Enumeration with SLSQP", theirs, 5, note
    )


def main():
    timing.heading()
    joint_yield()
    separator()
    for count in (28, 100, 500):
        nonlinear_scrap(count)
