"""OpenTURNS's FORM and subset sampling with their default settings: a probability and the runs."""

import numpy as np
import openturns as ot

ot.Log.Show(ot.Log.NONE)


def failure(problem):
    """The event in standard normal scores, and a list that grows with each call of the model."""
    d, calls = len(problem.inputs), []

    def margin(scores):
        calls.append(len(scores))
        return problem.model(problem.points(np.asarray(scores)))[:, None] / unit

    # Its optimisers have absolute tolerances.
    unit = problem.model(problem.points(np.zeros((1, d))))[0]
    function = ot.PythonFunction(d, 1, func_sample=margin)
    output = ot.CompositeRandomVector(function, ot.RandomVector(ot.Normal(d)))
    return ot.ThresholdEvent(output, ot.Less(), 0), calls


def form(problem):
    """The optimiser that takes the fewest runs, of those that find a design point."""
    results = []
    for solver in ot.AbdoRackwitz(), ot.SQP(), ot.Cobyla():
        event, calls = failure(problem)
        solver.setStartingPoint([0.0] * len(problem.inputs))
        solver.setMaximumCallsNumber(10**4)
        solver.setMaximumIterationNumber(10**3)
        method = ot.FORM(solver, event)
        try:
            method.run()
        except (RuntimeError, TypeError):
            continue
        results.append((sum(calls), method.getResult().getEventProbability()))
    runs, probability = min(results, default=(0, np.nan))
    return probability, runs


def subset_sampling(problem, seed):
    ot.RandomGenerator.SetSeed(seed)
    event, calls = failure(problem)
    method = ot.SubsetSampling(event)
    # The default 10,000 points a level, but in blocks: one by one, this would take an hour.
    method.setBlockSize(500)
    method.setMaximumOuterSampling(20)
    method.run()
    return method.getResult().getProbabilityEstimate(), sum(calls)
