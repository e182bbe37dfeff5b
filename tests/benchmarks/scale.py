"""Chains of hundreds to ten thousand states, beside SciPy on the same generator in floating point."""

import numpy as np
from cluster import STATES, VALUES, cluster
from harness import Stopwatch, agree, header, isolated, peak_megabytes, row
from models import crew
from scipy import sparse
from scipy.sparse import linalg

import symcore as sc

TIME = 100


def crew_chain(n):
    return sc.MarkovChain(*crew(n))


def point(chain):
    rates = {
        name: (1e-3 if name.startswith("lambda") else 0.5) * (1 + i / 10) for i, name in enumerate(chain.parameters)
    }
    return {name: VALUES.get(name, rate) for name, rate in rates.items()}


def by_symcore(build, n):
    lap, chain = Stopwatch(), build(n)
    seconds, values = [lap()], []
    for measure in (chain.unavailability, lambda: chain.unavailability(TIME), lambda: chain.unreliability(TIME)):
        formula = measure()
        values.append((formula(point(chain)), formula.kind))
        seconds.append(lap())
    return {"states": len(chain.states), "seconds": seconds, "values": values, "megabytes": peak_megabytes()}


def by_scipy(build, n):
    chain = build(n)
    index = {state: i for i, state in enumerate(chain.states)}
    number = {rate: sc.Formula(rate, accepts=chain.parameters)(point(chain)) for rate in {*chain.transitions.values()}}
    entries = [(number[rate], index[b], index[a]) for (a, b), rate in chain.transitions.items()]
    rates, targets, sources = zip(*entries, strict=True)
    flows = sparse.csc_array((rates, (targets, sources)))
    flows -= sparse.diags_array(flows.sum(axis=0))
    down = np.ones(len(index))
    down[[index[state] for state in chain.up]] = 0
    start = np.eye(1, len(index), index[chain.start])[0]
    rest, lap = start == 0, Stopwatch()
    weights = linalg.spsolve(flows[rest][:, rest], -(flows @ start)[rest], permc_spec="MMD_AT_PLUS_A")
    values = [down[rest] @ weights / (1 + weights.sum())]
    values += [down @ linalg.expm_multiply(q * TIME, start) for q in (flows, flows @ sparse.diags_array(1 - down))]
    return {"values": values, "seconds": lap()}


def main():
    header("Model", "States", "Build, s", "K_G, s", "Its kind", "K(t), s", "R(t), s", "Peak MB", "Time / SciPy's")
    models = {f"crew({n})": (crew_chain, n) for n in (8, 10)} | {f"cluster({n})": (cluster, n) for n in STATES}
    for name, model in models.items():
        ours, peer = (isolated(work, *model, warm_up=(crew_chain, 2), limit=300) for work in (by_symcore, by_scipy))
        for (value, _), reference in zip(ours["values"], peer["values"], strict=True):
            agree(value, reference, 1e-8, name)
        build, long_run, *in_time = ours["seconds"]
        ratio = (long_run + sum(in_time)) / peer["seconds"]
        row(
            f"`{name}`",
            f"{ours['states']:,}",
            build,
            long_run,
            ours["values"][0][1],
            *in_time,
            ours["megabytes"],
            ratio,
        )
