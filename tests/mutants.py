"""`python tests/mutants.py [WORD...]` breaks one formula at a time, and sees whether the papers' checks notice.

Each mutant runs in a process of its own, with the source changed in memory only, and derives just the paper that
it concerns. It needs Linux or macOS, and takes a few minutes. The exit status is 1 if any mutant goes unnoticed.
"""

import importlib
import io
import multiprocessing
import sys
import warnings
from importlib.machinery import SourceFileLoader
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]

# For each paper: the file, a piece of its source, and what is put in its place.
MUTANTS = {
    "diagnostic_readiness": [
        (
            "derivations/diagnostic_readiness.py",
            '"alpha*(1 - P)", "beta*(1 - P)"\n    transitions',
            '"alpha*P", "beta*(1 - P)"\n    transitions',
        ),
        ("derivations/diagnostic_readiness.py", '("R2", "S0"): "1/T_d"', '("R2", "S0"): "1/T_s"'),
        ("derivations/diagnostic_readiness.py", '("R4", "F"): "1/T_s"', '("R4", "S0"): "1/T_s"'),
        ("derivations/diagnostic_readiness.py", '"1/T_r" if', '"2/T_r" if'),
        ("derivations/diagnostic_readiness.py", '2: "P2", 3: "P3"', '2: "P3", 3: "P2"'),
        ("derivations/diagnostic_readiness.py", "rest.cofactor(4, 0)", "rest.cofactor(3, 0)"),
        (
            "derivations/diagnostic_readiness.py",
            'sc.Event("check", sc.Deterministic("T_c")',
            'sc.Event("check", sc.Deterministic("2*T_c")',
        ),
        (
            "symcore/markov/network.py",
            "self.success.get(edge[0], sp.S.One) * m",
            "self.success.get(edge[0], sp.S.One) ** 2 * m",
        ),
        ("symcore/markov/network.py", "self.success.get(s, 1) * onward[s]", "onward[s]"),
        ("symcore/markov/equations.py", "equation(out, into) for", "equation(out, 2 * into) for"),
        ("symcore/markov/equations.py", "equation(chance[s], time * root)", "equation(chance[s], time * root / 2)"),
        ("symcore/markov/elimination.py", "add(heir[key], gain) if key in heir", "gain if key in heir"),
    ],
    "limit_state": [
        ("symcore/metrology/drift.py", "(_sd(rate) * top) ** 2)", "_sd(rate) ** 2 * top)"),
        ("symcore/metrology/drift.py", "(_sd(self.rate) * trend) ** 2),", "_sd(self.rate) ** 2 * trend),"),
        ("symcore/metrology/drift.py", "/ (2 * _D(t)))", "/ _D(t))"),
        ("symcore/metrology/crossing.py", "-b / 2 + _z * sp.sqrt", "-b / 2 - _z * sp.sqrt"),
        ("symcore/metrology/trends.py", "power(t, self.exponent)", "power(t, 1 / self.exponent)"),
        (
            "symcore/metrology/trends.py",
            "(sp.exp(self.growth * t) - 1) / self.growth",
            "sp.exp(self.growth * t) / self.growth",
        ),
        ("symcore/metrology/ageing.py", "lasts_until(level * alive)", "lasts_until(level)"),
        (
            "symcore/metrology/fitness.py",
            "return fit * rest_fit, failed + fit * rest_failed",
            "return fit * rest_fit, failed + rest_failed",
        ),
        ("symcore/metrology/fitness.py", "return fit * rest_fit,", "return fit,"),
        ("symcore/metrology/series.py", '"R": self.effect * down * failed', '"R": self.effect * up * failed'),
        ("symcore/metrology/series.py", '"U": self.effect * down', '"U": down'),
        ("symcore/metrology/series.py", '"W": self.effect * up', '"W": self.effect * t'),
        ("symcore/metrology/equipment.py", "w * (time - _TAU(time))", "w * _TAU(time)"),
        ("symcore/metrology/limit_state.py", "parse(effect) / (ideal * time)", "parse(effect) / ideal"),
        ("symcore/metrology/limit_state.py", 'figures["risk"] > most', 'figures["risk"] < most'),
        ("symcore/metrology/subsystems.py", "spare = limit - sp.Add", "spare = limit + sp.Add"),
        ("symcore/metrology/subsystems.py", "self.measuring(t), **others}", "self.measuring(t)}"),
        ("derivations/limit_state.py", 'kept.survival("age + t") / kept.survival("age")', 'kept.survival("age + t")'),
    ],
    "service_economics": [
        ("symcore/metrology/economics.py", "_K_I * _P_I * _P_M", "_K_I * _P_I * _P_R"),
        ("symcore/metrology/economics.py", "+ (1 - _P) * _P_R", "+ (1 - _P) * _P_M"),
        ("symcore/metrology/economics.py", '_AFTER / _P, "K_M"', '_P / _AFTER, "K_M"'),
        ("symcore/metrology/economics.py", "good * _K_S * _K_E", "good * _K_S"),
        ("symcore/metrology/economics.py", "- (1 - success) * _DAMAGE", "- success * _DAMAGE"),
        ("symcore/metrology/economics.py", "_gain() + _SERVICE", "_gain() - _SERVICE"),
        (
            "symcore/metrology/economics.py",
            'pays = figures["gain"] > 0',
            'pays = figures["stakes"] > figures["service_cost"]',
        ),
        ("symcore/metrology/economics.py", "cost = rate * length", "cost = rate * length * 1000"),
        ("symcore/markov/chain.py", "value * self._rates[source, target]", "value"),
    ],
    "standard_renewal": [
        ("symcore/renewal/equations.py", "age = spare_age(tau) if", "age = 7 * spare_age(tau) if"),
        ("symcore/renewal/equations.py", "density(lag + age) / life.curves.survival(age)", "density(lag + age)"),
        (
            "symcore/renewal/equations.py",
            "return alive * period.curves.density(lag)",
            "return period.curves.density(lag)",
        ),
        ("symcore/renewal/equations.py", "density(tau) * flow.at(t - tau)", "density(tau) * flow.at(tau)"),
        ("symcore/process/equations.py", "self.unknown(j, t - tau)", "self.unknown(j, tau)"),
        (
            "symcore/process/equations.py",
            "self.image(curve) * self.image(self.unknown(j))",
            "self.image(curve) ** 2 * self.image(self.unknown(j))",
        ),
        ("symcore/renewal/transforms.py", "1 - s * law.curves.mean() + little", "1 + s * law.curves.mean() + little"),
        ("symcore/renewal/graph.py", "hop[2] is Flow.FAILURES", "hop[2] is Flow.ATTESTATIONS"),
        ("symcore/renewal/optimum.py", "_over_positive(free, weight))", "2 * _over_positive(free, weight))"),
        ("symcore/numeric/kernels/best_period.py", "attestation / (repair - attestation)", "attestation / repair"),
        (
            "symcore/numeric/kernels/renewal_process.py",
            "return life.age(storage.resource(start))",
            "return life.age(1.01 * storage.resource(start))",
        ),
        ("symcore/renewal/models.py", "_HOURS_IN_A_YEAR = 8760", "_HOURS_IN_A_YEAR = 8640"),
        (
            "symcore/renewal/sedyakin.py",
            "age = life.curves.age(while_alive(spare.curves.resource(time)))",
            "age = life.curves.age(while_alive(spare.curves.failure(time)))",
        ),
        (
            "symcore/renewal/separable.py",
            "frequency = density * sp.exp(exponent)",
            "frequency = density * sp.exp(2 * exponent)",
        ),
        ("symcore/renewal/separable.py", "diagonal.subs(tau, t) * ratio(t)", "diagonal.subs(tau, t) * ratio(t) / 2"),
        ("symcore/renewal/stages.py", "(age + t - start), within", "(t), within"),
        (
            "symcore/renewal/smolitsky.py",
            "pace = substitute(1 / self._scaled[0]",
            "pace = substitute(2 / self._scaled[0]",
        ),
        ("symcore/laws/standard.py", "self.scale / self.shape * sp.lowergamma", "self.scale * sp.lowergamma"),
        (
            "derivations/standard_renewal.py",
            '{"repair": "1 - beta", "hidden": "beta"}',
            '{"repair": "beta", "hidden": "1 - beta"}',
        ),
        ("derivations/standard_renewal.py", '{"long": "adjustment"}', '{"long": "sound"}'),
    ],
    "verification_intervals": [
        ("symcore/metrology/tolerance.py", "/ (2 * ratio)", "/ ratio"),
        ("symcore/metrology/tolerance.py", '"P_FA": (_A, bad)', '"P_FA": (1 - _A, bad)'),
        (
            "symcore/metrology/tolerance.py",
            "accept.mapped(lambda end: end - x)",
            "accept.mapped(lambda end: end - 1.01 * x)",
        ),
        ("symcore/numeric/kernels/guard_bands.py", "angle / (2 * math.pi)", "angle / math.pi"),
        ("symcore/metrology/schedule.py", "-count * sp.log(self.reliability)", "count * (1 - self.reliability)"),
        ("symcore/metrology/schedule.py", "P(_T(k)) / P(_T(k - 1)), level", "P(_T(k)) / P(_T(1)), level"),
        ("symcore/metrology/canonical.py", "news = value - means[k - 1]", "news = value + means[k - 1]"),
        ("symcore/metrology/canonical.py", "- _m(k - 1, k)) * _phi(k, at)", "+ _m(k - 1, k)) * _phi(k, at)"),
        (
            "symcore/metrology/canonical.py",
            "self._functions[at - 1, known:at] ** 2",
            "self._functions[at - 1, known:at] * 2",
        ),
        ("symcore/metrology/canonical.py", "values - mean[:known]", "values"),
        ("symcore/metrology/canonical.py", "scale = np.sqrt(variance)", "scale = variance"),
        ("symcore/metrology/policies.py", "visits = np.sum(1 / intervals)", "visits = np.max(1 / intervals)"),
        (
            "symcore/metrology/drift.py",
            "self.limits.narrowed(moves), self.start",
            "self.limits.narrowed({1: moves[1], -1: 0}), self.start",
        ),
    ],
}


class Noticed(BaseException):
    pass


class Watched(list):
    """A report's checks, of which the first to fail ends the run."""

    def append(self, check):
        if not check.passed:
            raise Noticed(check.label)


def derive(pipe, paper, file, old, new):
    original = SourceFileLoader.get_code

    def get_code(loader, name):
        if Path(loader.path).resolve() != ROOT / file:
            return original(loader, name)
        return compile(loader.get_source(name).replace(old, new), loader.path, "exec")

    SourceFileLoader.get_code = get_code
    warnings.simplefilter("ignore")
    sys.stderr = io.StringIO()
    import symcore as sc

    start = sc.Report.__init__

    def watched(report, *arguments, **named):
        start(report, *arguments, **named)
        report.checks = Watched()

    sc.Report.__init__ = watched
    try:
        importlib.import_module(f"derivations.{paper}").report()
        pipe.send(("UNNOTICED", ""))
    except Noticed as check:
        pipe.send(("check", str(check)))
    except Exception as error:
        pipe.send(("error", repr(error)[:80]))


def outcome(*mutant):
    context = multiprocessing.get_context("fork")
    ours, theirs = context.Pipe()
    process = context.Process(target=derive, args=(theirs, *mutant))
    process.start()
    theirs.close()
    found = ours.recv()
    process.join()
    return found


def main(words):
    for library in ("sympy", "flint", "scipy.integrate", "scipy.optimize", "scipy.sparse.csgraph", "matplotlib.figure"):
        importlib.import_module(library)  # once, for all the processes
    chosen = [(paper, *each) for paper, mutants in MUTANTS.items() for each in mutants]
    chosen = [each for each in chosen if not words or any(word in " ".join(each) for word in words)]
    if stale := [each[1:3] for each in chosen if (ROOT / each[1]).read_text(encoding="utf-8").count(each[2]) != 1]:
        sys.exit(f"These pieces of source are gone, or stand twice: {stale}")
    for paper in dict.fromkeys(each[0] for each in chosen):
        if (unbroken := outcome(paper, "", "", ""))[0] != "UNNOTICED":
            sys.exit(f"{paper} fails with nothing broken: {unbroken}")
    ways = []
    for paper, file, old, new in chosen:
        way, detail = outcome(paper, file, old, new)
        ways.append(way)
        print(f"{way:9} {Path(file).name}: {' '.join(new.split())[:60]} | {detail}", flush=True)
    print(f"Of {len(ways)} mutants, {ways.count('check')} failed a check and {ways.count('error')} raised an error.")
    return int("UNNOTICED" in ways)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
