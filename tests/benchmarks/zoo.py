"""Every family of models with its measures, as source text, and ordinary values for their parameters.

In a text, {k} is a parameter that may also be given as its number, and <life> is any of the laws listed here.
"""

import math
import re

LAWS = {
    "life": [
        "sc.Exponential('{lambda}')",
        "sc.Weibull('{k}', '{c}')",
        "sc.Gamma('{k}', '{lambda}')",
        "sc.Gamma(2, '{lambda}')",
        "sc.Lognormal('{u}', '{sigma}')",
        "sc.Normal('{c}', '{w}')",
        "sc.Uniform('{w}', '{c}')",
        "(sc.Exponential('{lambda}') + sc.Exponential('{nu}'))",
        "(sc.Weibull('{k}', '{c}') + sc.Deterministic('{w}'))",
        "(sc.Exponential('{lambda}') + sc.Uniform(0, '{w}'))",
        "(sc.Weibull(2, '{c}') + sc.Exponential('{nu}'))",
        "sc.Law.from_hazard('{lambda} + t/{c}^2')",
        "sc.Law.from_survival('1/(1 + t/{c})^3')",
    ],
    "repair": ["sc.Exponential('{mu}')", "sc.Deterministic('{tau}')", "sc.Gamma(2, '{mu}')", "sc.Uniform(0, '{tau}')"],
    "period": ["'{T}'", "'{T}'", "sc.Exponential('1/{T}')", "sc.Uniform('{T}/2', '{T}')"],
    "rate": ["sc.Normal('{v}', '{v}*{z}')", "sc.Uniform(0, '{v}')", "sc.Lognormal('log({v})', '{sigma}')"],
    "start": ["'{x}'", "sc.Normal('{x}', '{z}')"],
    "spread": ["sc.Normal('{x}', '{sigma}')", "sc.Uniform('-1 - {sigma}', '1 + {x}')"],
    "error": ["sc.Normal(0, '{z}')", "sc.Uniform('-{z}', '{z}')"],
}

LONG_RUN = "availability() unavailability() failure_frequency() mean_up_time()"
IN_TIME = "availability('t') unavailability('t') failure_frequency('t')"
LIFE = "reliability('t') unreliability('t') mttf()"
REPAIRED = f"{LONG_RUN} mean_down_time() {IN_TIME} {LIFE}"
DRIFT = "reliability('t') unreliability('t') stays_within('t') life('gamma') residual_life('gamma','tau')"
ECONOMICS = "serviceable='{gamma}', instrument_factor='{p}', instrument_reliability=0.95, service_reliability='{q}', "
ECONOMICS += "restoration=0.9, staff_factor=0.95, environment_factor=0.9, benefit='{c}', damage='{d}', "
ECONOMICS += "operating_cost='{tau}', service_cost='{w}'"
UNIT = "sc.Component('{0}', '{{{1}}}', '{{mu}}', count={2})".format

# A family: its models, and the measures that each has.
FAMILIES = {
    "law": (
        ["<life>"],
        "survival('t') failure('t') density('t') hazard('t') resource('t') quantile('p') mean() laplace('s')",
    ),
    "chain": (
        [
            "sc.MarkovChain([(0, 1, '{lambda}'), (1, 0, '{mu}')], up=[0], start=0)",
            "sc.MarkovChain([(0, 1, '2*{lambda}'), (1, 2, '{lambda}'), (1, 0, '{mu}'), (2, 1, '{mu}')], up=[0,"
            " 1], start=0)",
            "sc.MarkovChain([(0, 1, '{lambda}'), (1, 2, '{nu}'), (2, 0, '{mu}')], up=[0, 1], start={0: 'p', 1:"
            " '1 - p'})",
            "sc.MarkovChain([(0, 1, '{p}*{lambda}'), (0, 2, '(1 - {p})*{lambda}'), (1, 2, '{nu}'), (1, 0, '{mu}'),"
            " (2, 3, '1/{T}'), (3, 0, '{mu}')], up=[0, 1], start=0)",
            f"sc.System([{UNIT('a', 'lambda', 3)}, {UNIT('b', 'nu', 2)}], needed=3, crews=1).chain()",
        ],
        f"{REPAIRED} unavailability(kind='stepwise') mttf(kind='implicit')",
    ),
    "chain in time": (
        [
            "sc.MarkovChain([(0, 1, '2*t/{c}^2'), (1, 0, '{mu}')], up=[0], start=0, time='t')",
            "sc.MarkovChain([(0, 1, '{k}*t^({k} - 1)/{c}^{k}'), (1, 2, '{nu}')], up=[0, 1], start=0, time='t')",
            "sc.MarkovChain([(0, 1, '{lambda}*(1 + exp(-t/{c}))'), (1, 0, '{mu}'), (1, 2, '{nu}')], up=[0, 1], start=0,"
            " time='t')",
        ],
        f"{IN_TIME} {LIFE}",
    ),
    "network": (
        ["sc.ActivityNetwork({(0, 1): '{q}', (1, 0): 1, (0, 2): '1 - {q}'}, success={1: '{p}'}, start=0, end=2)"],
        "success_probability()",
    ),
    "renewal": (
        ["sc.Renewal(<life>, <repair>)"],
        f"{LONG_RUN} {IN_TIME} expected_failures('t') frequency_transform('s') availability_transform('s')",
    ),
    "attestation": (
        ["sc.Attestation(<life>, <period>, sc.Exponential('{eta}'), <repair>)"],
        f"{LONG_RUN} attestation_frequency() availability('t') expected_failures('t') optimal_period()",
    ),
    "spare": (
        ["sc"],
        "equivalent_age(<life>,sc.Weibull('{m}','{d}'),'t') equivalent_age(sc.Weibull('{m}','{d}'),<life>,'t')",
    ),
    "load": (
        [
            "sc.LoadProfile([(<life>, '{T}'), (sc.Weibull('{m}', '{d}'), None)])",
            "sc.LoadProfile.continuous(sc.Weibull('{k}', '{c}/(1 + t/{d})'))",
        ],
        "reliability('t') mean() laplace('s')",
    ),
    "process": (
        [
            "sc.Process([sc.Event('failure', <life>, {2: 1, 1: 0}), sc.Event('repair', sc.Exponential('{mu}'),"
            " {1: 2, 0: 1})],"
            " up=[2, 1], start=2)",
            "sc.Process([sc.Event('failure', sc.Exponential('{lambda}'), {2: 1, 1: 0}), sc.Event('repair', <repair>,"
            " {1: 2, 0: 1})], up=[2, 1], start=2)",
            "sc.Process([sc.Event('failure', <life>, {0: 1}), sc.Event('due', sc.Deterministic('{T}'), {0: 0,"
            " 1: {2: '{gamma}',"
            " 1: '1 - {gamma}'}}), sc.Event('repair', <repair>, {2: 0})], up=[0], start=0)",
        ],
        REPAIRED,
    ),
    "structure": (
        [
            f"sc.System([{UNIT('a', 'lambda', 2)}, {UNIT('b', 'nu', 1)}], needed=2)",
            "sc.BlockDiagram({'A': (0, 1), 'B': (0, 2), 'C': (1, 2), 'D': (1, 3), 'E': (2, 3)}, source=0,"
            " target=3, parts="
            "{name: sc.Component(name, '{lambda}' if name < 'D' else '{nu}', '{mu}') for name in 'ABCDE'})",
        ],
        REPAIRED,
    ),
    "structure of lives": (
        [
            "sc.BlockDiagram({'A': (0, 1), 'B': (0, 1), 'C': (1, 2)}, source=0, target=2, parts={'A': <life>,"
            " 'B': <life>,"
            " 'C': sc.Exponential('{nu}')})",
            "sc.FaultTree({'top': (2, ['A', 'B', 'C'])}, parts={'A': <life>, 'B': <life>, 'C':"
            " sc.Weibull('{m}', '{d}')})",
        ],
        LIFE,
    ),
    "fault tree": (
        [
            "sc.FaultTree({'top': ('or', ['g', 'h']), 'g': ('and', ['A', 'B']), 'h': (2, ['A', 'C', 'D'])},"
            " parts={'A': '{p}', 'B': '{q}', 'C': '{q}', 'D': '{z}'})"
        ],
        "availability() unavailability() importance()['A']",
    ),
    "drift": (
        [
            "sc.LinearDrift(<start>, <rate>, lower=-1, upper='{L}')",
            "sc.PowerDrift(<start>, sc.Normal('1/{c}^{k}', '{z}/{c}^{k}'), '{k}', upper='{L}')",
            "sc.ExponentialDrift(<start>, <rate>, '{lambda}/10', upper='{L}')",
        ],
        DRIFT,
    ),
    "workstation": (
        [
            "sc.Workstation(<life>, effect='{L}')",
            "sc.Workstation(sc.LinearDrift(<start>, <rate>, upper='{L}'), effect=9)",
        ],
        "reliability('t') useful_effect('t') expected_loss('t') risk('t') up_time('t') life('gamma')",
    ),
    "complex": (
        [
            "sc.MetrologicalComplex({'a': sc.Workstation(<life>, effect=100), 'b':"
            " sc.Workstation(sc.Weibull('{m}', '{d}'),"
            " effect=40)}, transport=sc.Exponential('{nu}'), loss_limit=50)"
        ],
        "reliability('t') efficiency_retention('t') measuring_reliability('t') risk('t') life('gamma')",
    ),
    "schedule": (["sc.VerificationSchedule(<life>, '{gamma}')"], "time('n') interval('n')"),
    "tolerance": (
        ["sc.ToleranceTest(<spread>, <error>, -1, '{L}')"],
        "false_accept() false_reject() false_accept('accepted') in_tolerance() acceptance() guard_band('alpha')",
    ),
    "economics": (
        [f"sc.ServiceEconomics({ECONOMICS})"],
        "gain() break_even_cost() serviceable_after() service_efficiency() economic_efficiency()",
    ),
    "canonical": (
        [
            "sc.CanonicalDecomposition(['{x}'] * 4, [['{sigma}^2*{gamma}^%d' % abs(i - j) for j in range(4)]"
            " for i in range(4)])"
        ],
        "forecast(['z','L'],at=4) variance(2,at=4)",
    ),
}


def ordinary_values(random):
    """Lives of 100 to 10 million, and all else in proportion. Rates lie between 1e-9 and 1, and times from 1 on."""
    life = 10 ** random.uniform(2, 7)

    def decades(low, high):
        return 10 ** random.uniform(low, high)

    values = {
        **{name: decades(-1, 1) / life for name in ("lambda", "nu", "s")},
        **{name: min(decades(1, 4) / life, decades(-0.3, 0)) for name in ("mu", "eta")},
        **{name: random.uniform(0.6, 4) for name in "km"},
        **{name: life * decades(-0.3, 0.5) for name in "cd"},
        **{name: random.choice([random.uniform(0.05, 0.95), decades(-9, -2)]) for name in "pq"},
        **{"t": max(life * random.choice([decades(-5, -1), decades(-1, 0.6)]), decades(0, 0.5))},
        **{"T": life * decades(-1.3, 0.2), "tau": life * decades(-3, -1), "w": life * random.uniform(0.05, 0.25)},
        **{"u": math.log(life), "sigma": random.uniform(0.3, 1.1), "gamma": random.uniform(0.6, 0.98)},
        **{"v": decades(-0.5, 0.3) / life, "x": random.uniform(0.05, 0.3), "z": random.uniform(0.05, 0.25)},
        **{"L": random.uniform(0.8, 1.2), "n": random.randint(1, 9), "alpha": decades(-4, -2.5)},
    }
    return {name: float(f"{value:.4g}") for name, value in values.items()}


def filled(text, law, value):
    """The source, with law(kind) for each <kind> and value(name) for each {name}."""
    text = re.sub(r"<(\w+)>", lambda match: law(match[1]), text)
    return re.sub(r"\{(\w+)\}", lambda match: str(value(match[1])), text)


def draw(random, family):
    """The source of one measure of one model, with a third of its parameters as numbers, and the values."""
    (models, measures), values = FAMILIES[family], ordinary_values(random)
    fixed = {name for name in values if random.random() < 1 / 3}
    text = f"{random.choice(models)}.{random.choice(measures.split())}"
    return filled(text, lambda kind: random.choice(LAWS[kind]), lambda n: values[n] if n in fixed else n), values
