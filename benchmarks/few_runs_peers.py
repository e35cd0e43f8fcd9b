"""What other methods make of a few runs: release 1.1.0, OpenTURNS and plain averages."""

import pickle
import subprocess

import numpy as np
import openturns as ot

from benchmarks.few_runs_problems import Problem
from benchmarks.few_runs_reference import PROBABILITIES, distributions, sobol_points
from benchmarks.release import release_python
from orchestrator import sample_points
from orchestrator.collocation.points.sequences import at_levels

SCRAMBLINGS = 8
COMPONENTS = 6  # principal components of a field, each of which gets a model of its own
IN_THE_RELEASE = f"""
import pickle, sys
from orchestrator import estimate
results = (estimate(*case) for case in pickle.load(sys.stdin.buffer))
found = [
    dict(mean=r.mean, std=r.std, quantile=r.quantile({PROBABILITIES}), first=r.sobol_first)
    for r in results
]
pickle.dump(found, sys.stdout.buffer)
"""


def release(problems: list[Problem], count: int) -> list[dict]:
    """Run release 1.1.0 on its default points."""
    designs = [sample_points(problem.parameters, count, points="halton") for problem in problems]
    cases = [(y, p.solve(y), p.parameters) for p, y in zip(problems, designs, strict=True)]
    command = [*release_python("1.1.0"), "-c", IN_THE_RELEASE]
    return pickle.loads(subprocess.check_output(command, input=pickle.dumps(cases)))


def sobol_averages(problem: Problem, count: int) -> list[dict]:
    designs = (sobol_points(problem, count, seed) for seed in range(SCRAMBLINGS))
    return [_of_draws(problem.solve(points, seed)) for seed, points in enumerate(designs)]


def openturns(problem: Problem, count: int) -> dict[str, dict]:
    """Fit a sparse chaos and a Matérn 5/2 process on an optimized Latin hypercube.

    Both work in the normal scores, and their statistics come from 8,192 Sobol points.
    """
    ot.Log.Show(ot.Log.NONE)
    ot.RandomGenerator.SetSeed(0)
    normal = ot.Normal(len(problem.distributions))
    hypercube = ot.LHSExperiment(normal, count)
    hypercube.setAlwaysShuffle(True)
    scores = ot.SimulatedAnnealingLHS(hypercube, ot.SpaceFillingC2()).generate()
    levels = np.vectorize(ot.Normal().computeCDF)(np.array(scores))
    values = problem.solve(at_levels(distributions(problem), levels))
    centered = (values - values.mean(axis=0)).reshape(count, -1)
    left, sizes, right = np.linalg.svd(centered, full_matrices=False)
    columns = left[:, :COMPONENTS].T * count**0.5
    shapes = (sizes[:, np.newaxis] * right)[:COMPONENTS] / count**0.5
    inputs = ot.LowDiscrepancyExperiment(ot.SobolSequence(), normal, 8192).generate()
    found = {}
    for name, fit in (("OpenTURNS, sparse chaos", _chaos), ("OpenTURNS, process", _process)):
        models = (fit(scores, ot.Sample(column[:, np.newaxis]), normal) for column in columns)
        drawn = np.hstack([np.array(model(inputs)) for model in models]) @ shapes
        found[name] = _of_draws(drawn.reshape(-1, *values.shape[1:]) + values.mean(axis=0))
    return found


def _chaos(scores, values, normal):
    """Select terms up to degree 3 by least-angle regression and corrected leave-one-out."""
    dimension = normal.getDimension()
    terms = ot.HyperbolicAnisotropicEnumerateFunction(dimension, 0.7)
    basis = ot.OrthogonalProductPolynomialFactory([ot.HermiteFactory()] * dimension, terms)
    selection = ot.LeastSquaresMetaModelSelectionFactory(ot.LARS(), ot.CorrectedLeaveOneOut())
    strategy = ot.FixedStrategy(basis, terms.getBasisSizeFromTotalDegree(3))
    algorithm = ot.FunctionalChaosAlgorithm(
        scores, values, normal, strategy, ot.LeastSquaresStrategy(selection)
    )
    algorithm.run()
    return algorithm.getResult().getMetaModel()


def _process(scores, values, normal):
    """Fit a length for each parameter by the likelihood."""
    dimension = normal.getDimension()
    covariance = ot.MaternModel([3.0] * dimension, [1.0], 2.5)
    trend = ot.ConstantBasisFactory(dimension).build()
    fitter = ot.GaussianProcessFitter(scores, values, covariance, trend)
    # The default bounds, twice the range of the points, are too short for a smooth output.
    fitter.setOptimizationBounds(ot.Interval([0.3] * dimension, [100.0] * dimension))
    fitter.run()
    regression = ot.GaussianProcessRegression(fitter.getResult())
    regression.run()
    return regression.getResult().getMetaModel()


def _of_draws(values: np.ndarray) -> dict:
    return {
        "mean": values.mean(axis=0),
        "std": values.std(axis=0, ddof=1),
        "quantile": np.quantile(values, PROBABILITIES, axis=0),
    }
