"""Two sets of scores as a table of ratios."""

import itertools

import numpy as np

from doc_tables import markdown

#: Errors under this count as equal: no ratio rests on digits that nobody needs.
FLOOR = 1e-6
HEADER = ["Suite", "Runs", "Cases", "Score", "Second over first", "95% interval", "Other scores"]


def ratio(pairs, score):
    """The geometric mean, with an interval from the bootstrap. Problems are resampled whole, so
    the interval speaks of other problems as well as of other seeds."""
    logs = {}
    for case, first, second in pairs:
        change = np.log(max(second[score], FLOOR) / max(first[score], FLOOR))
        logs.setdefault(case.problem, []).append(change)
    means = np.array([np.mean(each) for each in logs.values()])
    resampled = np.random.default_rng(0).choice(means, (4000, len(means))).mean(axis=1)
    return np.exp([means.mean(), *np.quantile(resampled, [0.025, 0.975])])


def _others(pairs):
    def both(label, summarize):
        return f"{label} " + " → ".join(summarize([p[side] for p in pairs]) for side in (1, 2))

    def within(scores):
        misses = [each["miss"] for each in scores if "miss" in each]
        count = sum(miss <= 1 for miss in misses)
        return f"{count}/{len(misses)} (worst {max(misses, default=0):.2f})"

    found = [f"time {ratio(pairs, 'seconds')[0]:.2f}"]
    if "crps" in pairs[0][1]:
        found.append(f"CRPS {ratio(pairs, 'crps')[0]:.2f}")
    if "covered" in pairs[0][1]:
        found.append(both("covered", lambda of: f"{np.mean([s['covered'] for s in of]):.1%}"))
    else:
        found.append(both("within tolerance", within))
    return "; ".join(found)


def table(first, second):
    """Each argument gives the scores by case. A row is a suite at one budget."""

    def group(pair):
        # A short table is fitted to what rows it has.
        case = pair[0]
        return case.suite, 0 if case.suite == "tables" else case.runs

    pairs, rows = [(case, first[case], second[case]) for case in second if case in first], []
    for (suite, runs), alike in itertools.groupby(sorted(pairs, key=group), group):
        own, score = list(alike), "runs" if suite.endswith("stop") else "error"
        mean, low, high = ratio(own, score)
        figures = f"{mean:.2f}", f"{low:.2f} to {high:.2f}", _others(own)
        rows.append([suite, runs or "", len(own), score, *figures])
    return markdown(HEADER, rows, len(HEADER))
