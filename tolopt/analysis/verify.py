"""The Monte Carlo check."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from tolopt import checks
from tolopt.analysis import tables
from tolopt.analysis.measured import caveats_of
from tolopt.analysis.monte_carlo import Simulation, Tally
from tolopt.analysis.results import spec_of
from tolopt.analysis.shift_trials import shift_trials
from tolopt.analysis.shims import shim_advice
from tolopt.analysis.verification import CONFIDENCE, SimulatedRequirement, Verification
from tolopt.arrays import Floats
from tolopt.criteria.registry import criterion_of, joint_yield_of
from tolopt.evaluation import capability
from tolopt.evaluation.evaluator import DesignEvaluator
from tolopt.evaluation.intervals import (
    ENOUGH_SCRAP,
    SampleEstimates,
    SampleMoments,
    ScrapEstimate,
)
from tolopt.evaluation.scrap import ScrapEvaluator
from tolopt.interface import named_option, option_of
from tolopt.model.response import Response
from tolopt.parallel import AnyExecutor, Progress
from tolopt.problem.problem import Problem, model_with_requirements
from tolopt.views import numbers

DEFAULT_SAMPLES = 1_000_000
MAX_SAMPLES = 10**11
_DEFAULT_DRAWS = 1_000_000_000  # A run draws no more parts than this, unless it is told to.
_CROSS_CHECK_DRAWS = 30_000_000  # So many are enough where all the scrap is calculated exactly.


def verify(
    problem: Problem,
    samples: int | None = None,
    seed: int = 0,
    *,
    rare: bool = False,
    executor: AnyExecutor | None = None,
    progress: Progress | None = None,
) -> Verification:
    """Simulate the assembly on its true functions, by Monte Carlo.

    Parameters
    ----------
    problem : Problem
        The dimensions and their requirements. To check an allocation, pass its `problem`.
    samples : int, optional
        The number of assemblies. The default is a million, or fewer for a very large problem.
    seed : int, default 0
        The seed of the random numbers. It gives the same result on any executor.
    rare : bool, default False
        Whether to calculate scrap that is too rare to count: by convolution where that is exact,
        and otherwise by importance sampling.
    executor : concurrent.futures.Executor or Dask client, optional
        Where the work runs. By default it runs in threads on all the cores.
    progress : callable, optional
        A function that is called with the number of assemblies done, and their total.

    Returns
    -------
    Verification
        The estimates, their confidence intervals and the verdicts.

    Examples
    --------
    >>> import tolopt
    >>> allocation = tolopt.allocate(tolopt.load("examples/gearbox.toml"))
    >>> tolopt.verify(allocation.problem, samples=100_000).met
    True
    """
    model, seed = model_with_requirements(problem), checks.whole("seed", seed, 0)
    design, joint_yield = DesignEvaluator(model), joint_yield_of(model)
    responses, limited, notices = model.responses, design.limited, list(problem.notices)
    trials = [[own[0] for own in shift_trials(model, [response], seed)] for response in responses]
    # Each run gives every response its next trial. The joint yield needs shifts that all share.
    runs = [[own[min(k, len(own) - 1)] for own in trials] for k in range(max(map(len, trials)))]
    joint_runs = range(len(runs))
    if len(limited) > 1 and any(shifts.any() for shifts in runs[0]):
        for shared in shift_trials(model, [responses[index] for index in limited], seed):
            by_index = dict(zip(limited, shared, strict=True))
            runs.append([by_index.get(index, shifts) for index, shifts in enumerate(runs[0])])
        joint_runs = range(len(joint_runs), len(runs))
    simulations = [Simulation(model, responses, shifts, seed) for shifts in runs]
    if samples is None:
        work = simulations[0].sampler.size + sum(map(len, simulations[0].rows)) // 8
        samples = min(DEFAULT_SAMPLES, max(_DEFAULT_DRAWS // (work * len(runs)) // 1000, 10) * 1000)
        if rare and limited and all(design.scrap(index).is_convolved for index in limited):
            samples = min(samples, max(_CROSS_CHECK_DRAWS // work // 1000, 100) * 1000)
        elif samples < DEFAULT_SAMPLES:
            notices.append(
                f"the problem is large, so only {samples:,} samples were run; ask for more with "
                f"{named_option('samples')}"
            )
    total = checks.whole("samples", samples, 2, MAX_SAMPLES)
    tallies = [
        simulation.run(total, executor, progress and partial(_of_all, progress, number, len(runs)))
        for number, simulation in enumerate(simulations)
    ]
    risk = (1 - CONFIDENCE) / max(len(limited) + (joint_yield is not None), 1) / len(runs)

    def scrap_of(indices: Sequence[int], run: int, count: int) -> ScrapEstimate:
        counted = ScrapEstimate.counted(count, total, risk)
        if not (rare and indices) or count >= 4000:  # Beyond this, counting is good to 5%.
            return counted
        found = _rare_scrap(design.scrap(*indices), [runs[run][i] for i in indices], seed, risk)
        # If counting shows more, the calculation has missed a way to fail.
        return counted if counted.interval[0] > found.interval[1] else found

    results, scraps = [], []
    for index, own in enumerate(trials):
        counts = [int(tally.scrap[index]) for tally in tallies[: len(own)]]
        scraps.append([scrap_of([index] * (index in limited), *run) for run in enumerate(counts)])
        found = [
            _simulated(design, index, simulation.centres[index].item(), tally, total, scrap, risk)
            for simulation, tally, scrap in zip(simulations, tallies, scraps[-1], strict=False)
        ]
        results.append(_worst_of(found))
    if len(limited) == 1:
        joints = scraps[limited[0]]
    else:
        joints = [scrap_of(limited, run, tallies[run].failed) for run in joint_runs]
    joint = max(joints, key=lambda own: own.share)
    yield_met = joint_yield.verdict(design, SampleEstimates(joint)) if joint_yield else None
    for response, result in zip(model.responses, results, strict=True):
        notices += _remarks(response, result, total, rare)
    if joint_yield and yield_met is None:
        notices.append(f"min_yield: {_too_few(total, joint_yield.allowed_scrap, rare)}")
    if yield_met is False or any(result.met is False for result in results):
        notices += shim_advice(design).values()
    interval, caveats = (1 - joint.interval[1], 1 - joint.interval[0]), caveats_of(problem)
    return Verification(
        total, seed, 1 - joint.share, interval, yield_met, tuple(results), tuple(notices), caveats
    )


def _of_all(progress: Progress, run: int, runs: int, done: int, total: int) -> None:
    progress((run * total + done) // runs, total)


def _rare_scrap(
    scrap: ScrapEvaluator, shifts: list[Floats], seed: int, risk: float
) -> ScrapEstimate:
    """Return scrap that is too rare to count: exactly if possible, or else by sampling."""
    shared = np.zeros(len(scrap.dimensions))
    for positions, own in zip(scrap.positions, shifts, strict=True):
        shared[positions] = own
    if scrap.is_convolved:
        found = scrap.at(shared)
        # A convolution is good to about a thousandth of its result.
        error = max(found.error, 0.0 if scrap.is_normal else 3e-4 * found.share)
        return ScrapEstimate.calculated(found._replace(error=error), scrap.method, 0.0, risk)
    found, ceiling = scrap.event.random_probability(shared, seed)
    return ScrapEstimate.calculated(found, scrap.method, ceiling, risk)


def _worst_of(found: list[SimulatedRequirement]) -> SimulatedRequirement:
    """Return each figure from the trial of mean shifts that is worst for it."""
    if len(found) == 1:
        return found[0]
    by_cpk, by_cp = (
        min(found, key=lambda own: own.cpk or 0),
        min(found, key=lambda own: own.cp or 0),
    )
    by_scrap, verdicts = max(found, key=lambda own: own.ppm or 0), {own.met for own in found}
    keys = ("ppm", "ppm_interval", "unevaluable", "evaluations", "ppm_method")
    return replace(
        by_cpk,
        cp=by_cp.cp,
        cp_interval=by_cp.cp_interval,
        met=False if False in verdicts else None if None in verdicts else True,
        **{key: getattr(by_scrap, key) for key in keys},
    )


def _simulated(
    design: DesignEvaluator,
    index: int,
    centre: float,
    tally: Tally,
    samples: int,
    scrap: ScrapEstimate,
    risk: float,
) -> SimulatedRequirement:
    response, lost = design.model.responses[index], int(tally.lost[index])
    moments = SampleMoments.of(centre, tally.powers[:, index], samples - lost)
    mean, sigma, ratio = moments.mean, moments.sigma, moments.sigma_ratio(risk)
    cp, is_limited = capability.cp(response, sigma), bool(response.sides)
    estimates = SampleEstimates(
        scrap,
        None if cp is None else (cp / ratio, cp * ratio),
        moments.cpk_interval(response, risk) if is_limited else None,
        ScrapEstimate.counted(lost, samples, risk).interval[0],
    )
    return SimulatedRequirement(
        **spec_of(response),
        mean=mean,
        sigma=sigma,
        cp=cp,
        cpk=capability.cpk(response, mean, sigma),
        ppm=scrap.share * 1e6 if is_limited else None,
        ppm_normal=capability.normal_scrap(response, mean, sigma) * 1e6 if is_limited else None,
        mean_interval=moments.mean_interval(risk),
        sigma_interval=(sigma / ratio, sigma * ratio),
        cp_interval=estimates.cp_interval,
        cpk_interval=estimates.cpk_interval,
        ppm_interval=(scrap.interval[0] * 1e6, scrap.interval[1] * 1e6) if is_limited else None,
        unevaluable=lost,
        evaluations=scrap.evaluations,
        ppm_method=scrap.method,
        met=criterion_of(design.model, index).verdict(design, estimates)
        if response.is_judged
        else None,
    )


def _too_few(samples: int, allowed: float, rare: bool) -> str:
    instead = "" if rare else f", or use {option_of('verify', 'rare', True)}"
    return (
        f"{samples:,} samples are too few to judge {numbers.figure(allowed * 1000000.0)} ppm; run "
        f"{numbers.figure(1.05 * ENOUGH_SCRAP / allowed, 2)} or more{instead}"
    )


def _remarks(
    response: Response, result: SimulatedRequirement, samples: int, rare: bool
) -> list[str]:
    remarks = []
    if result.unevaluable:
        remarks.append(f"{result.unevaluable:,} of the samples have no value, and count as scrap")
    if response.is_linearized:
        remarks.append("linearize is set, so its first-order model was simulated")
    if result.met is None and result.target == "max_ppm" and result.ppm is not None:
        remarks.append(_too_few(samples, (result.target_value or 1) / 1e6, rare))
    elif result.met is None and result.is_judged:
        remarks.append(
            f"{samples:,} samples are too few to judge {tables.target(result)}; run more"
        )
    return [f'requirement "{result.label}": {remark}' for remark in remarks]
