"""What `record.py` puts to a release. The tests read only the recordings, so editing this file loosens nothing.

Python samples are source text, in which `sc`, `sp`, `np` and the papers' modules are known.
"""

import datetime
import io

import openpyxl

PAPERS = ["diagnostic_readiness", "standard_renewal", "limit_state", "verification_intervals", "service_economics"]
IMPORTS = [
    "from symcore import *",
    "from symcore.errors import SymcoreError, SymcoreWarning",
    *(f"from derivations import {paper}" for paper in PAPERS),
    *(f"from derivations.{paper} import report" for paper in PAPERS),
]

# Model files

WEIBULL = '{ law = "weibull", shape = 2, scale = 100 }'
NORMALS = 'start = { law = "normal", mean = 0.1, sd = 0.05 }\nrate = { law = "normal", mean = 0.1, sd = 0.03 }'
ARROWS = '[["ok", "worn", "2*lambda"], ["worn", "ok", "mu"], ["worn", "down", "lambda"], ["down", "worn", "mu"]]'
LAWS = {
    "exponential": "rate = 0.01",
    "gamma": "shape = 2, rate = 0.05",
    "uniform": "low = 10, high = 90",
    "normal": "mean = 50, sd = 10",
    "lognormal": "mu = 4, sigma = 0.5",
    "deterministic": "value = 60",
    "hazard": 'hazard = "1/(200 - x)", time = "x", end = 200',
    "survival": 'survival = "1/(1 + x/50)^3", time = "x", end = "oo"',
    "linear_drift": "start = 0, rate = { law = 'uniform', low = 0.01, high = 0.05 }, upper = 1",
    "power_drift": "start = 0, rate = { law = 'normal', mean = 0.1, sd = 0.03 }, exponent = 0.5, upper = 1",
    "exponential_drift": "start = 0, rate = { law = 'normal', mean = 0.02, sd = 0.01 }, growth = 0.01, upper = 1",
    "instrument": f"characteristics = [{WEIBULL}]",
    "workstation": f"instruments = [{WEIBULL}], effect = 2",
}
ECONOMICS = """
    instrument_factor = 0.7
    instrument_reliability = 0.95
    service_reliability = 0.9
    restoration = 0.85
    staff_factor = 0.96
    environment_factor = 0.91
    benefit = 1000
    damage = 500
    service_cost = 40"""

# By file name: a kind of model, and after a hyphen what sets the file apart.
MODELS = {
    "markov": """
        title = "Feed pumps"
        description = "Each fails at the rate `lambda`."
        Up = ["ok", "worn"]
        start = "worn"
        transitions = [
            { from = "ok", to = "worn", rate = "2*λ" },
            ["worn", "ok", "1/Т_в"], ["worn", "down", "λ"], ["down", "worn", "0,5/Т_в"],
        ]
        probabilities = ["worn"]
        state_rewards = { ok = 10, worn = "c" }
        transition_rewards = [{ from = "worn", to = "down", reward = -100 }]
        [values]
        λ = "1/100"
        Т_в = 2
        c = "3*Т_в"
        t = 50
        [symbols]
        λ = "failure rate"
        [references]
        availability = { value = 0.9985, tolerance = 1e-3, source = "data sheet", provenance = "printed" }
        mttf = 2600""",
    "markov-lumped": """
        up = ["ok", "a", "b"]
        lump = true
        measures = ["availability"]
        transitions = [["ok", "a", 1], ["ok", "b", 1], ["a", "down", 2], ["b", "down", 2], ["down", "ok", 9]]""",
    "system": """
        crews = 1
        common_cause = 1e-4
        stop_when_down = true
        lump = true
        [[members]]
        name = "controller"
        failure = 1e-3
        repair = 0.5
        [[members]]
        needed = 1
        standby = "warm"
        members = [{ name = "pump", count = 2, failure = 0.01, repair = 0.1, standby_failure = 0.002 }]""",
    "activity_network": """
        transitions = [{ from = "test", to = "fix", probability = 0.2 }, ["fix", "test", 1], ["test", "done", 0.8]]
        start = "test"
        end = "done"
        success = { fix = 0.9 }""",
    "law": f"life = {WEIBULL}\nvalues = {{ t = 40, s = 0.01 }}",
    **{
        f"law-{law}": f'life = {{ law = "{law}", {keys} }}\nvalues = {{ t = 40 }}\nmeasures = ["{measure}"]'
        for law, keys in LAWS.items()
        for measure in ["reliability" if law.endswith(("drift", "instrument", "workstation")) else "survival"]
    },
    "renewal": """
        life = { law = "exponential", rate = 0.1 }
        repair = { law = "exponential", rate = 2 }
        values = { t = 3 }""",
    "renewal-spare": """
        life = { law = "uniform", low = 0, high = 100 }
        spare = { law = "exponential", rate = 0.005 }
        measures = ["point_failure_frequency"]
        values = { t = 30 }""",
    "attestation": f"""
        life = {WEIBULL}
        period = "T"
        attestation = [{{ law = "exponential", rate = 1 }}, {{ law = "uniform", low = 0.5, high = 1.5 }}]
        repair = 10
        values = {{ T = 50 }}""",
    "attestation-spare": f"""
        life = {{ law = "exponential", rate = 0.01 }}
        spare = {WEIBULL}
        period = 50
        measures = ["expected_failures"]
        values = {{ t = 30 }}""",
    "equivalent_age": f'life = {WEIBULL}\nspare = {{ law = "weibull", shape = 2, scale = 400 }}\nvalues = {{ t = 80 }}',
    "load_profile": f"""
        stages = [{{ life = {WEIBULL}, duration = 30 }}, [{{ law = "exponential", rate = 0.02 }}, "oo"]]
        values = {{ t = 50 }}""",
    "varying_load": 'life = { law = "weibull", shape = 2, scale = "1000/(1 + t/100)" }\nvalues = { t = 100 }',
    "linear_drift": f"{NORMALS}\nupper = 1\nvalues = {{ t = 6, gamma = 0.95, age = 2 }}",
    "power_drift": f"{NORMALS}\nexponent = 0.5\nlower = -1\nupper = 1\nvalues = {{ t = 30 }}",
    "exponential_drift": f"{NORMALS}\ngrowth = 0.1\nupper = 1\nvalues = {{ t = 5, gamma = 0.9 }}",
    "instrument": f"""
        characteristics = {{ gain = {WEIBULL}, zero = {{ law = "exponential", rate = 0.001 }} }}
        values = {{ t = 20, gamma = 0.9 }}""",
    "workstation": f"instruments = [{WEIBULL}]\neffect = 5\nvalues = {{ t = 20, gamma = 0.9 }}",
    "metrological_complex": f"""
        transport = {WEIBULL}
        support = {{ law = "exponential", rate = 0.001 }}
        loss_limit = 10
        workstations.pressure = {{ instruments = [{{ law = "exponential", rate = 0.01 }}], effect = 100 }}
        workstations.voltage = {{ instruments = [{{ law = "exponential", rate = 0.02 }}], effect = 4 }}
        values = {{ t = 8 }}""",
    "verification_schedule": f"life = {WEIBULL}\nreliability = 0.9\nvalues = {{ k = 3 }}",
    "tolerance_test": """
        process = { law = "normal", mean = 0, sd = 0.5 }
        error = { law = "normal", mean = 0, sd = 0.1 }
        lower = -1
        upper = 1
        accept = [-0.9, 0.95]""",
    "service_economics": f"serviceable = 0.8\noperating_cost = 100{ECONOMICS}",
    "service_economics-chain": f"""{ECONOMICS}
        state_costs = {{ ok = 0.05 }}
        transition_costs = [{{ from = "down", to = "worn", cost = 60 }}]
        duration = 1000
        chain = {{ up = ["ok"], transitions = {ARROWS} }}
        values = {{ lambda = 0.01, mu = 0.2 }}""",
}


def workbook(**sheets):
    book, saved = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(saved)
    return saved.getvalue()


def table(header, rows, separator=","):
    return "\n".join([header, *(separator.join(map(str, row)) for row in rows), ""])


def scatter(i):
    return (i * i * 7 % 11 - 5) / 500


def drifting(name, rate, count=6):
    """Rows of instrument, date and value, about half a year apart."""
    days = [182 * i + i * i for i in range(count)]
    first = datetime.date(2020, 1, 3)
    return [(name, first + datetime.timedelta(d), round(rate * d + scatter(i), 4)) for i, d in enumerate(days)]


def files():
    """Every sample file, as {name: bytes}."""
    texts = {
        f"{name}.toml": f'format = 1\nmodel = "{name.partition("-")[0]}"\n{body}\n' for name, body in MODELS.items()
    }
    laboratory = [
        *((*row, "gain", "", -1, 1, 60) for row in drifting("A", 6e-4)),
        *((*row, "zero", "", -1, 1, 60) for row in drifting("A", -7e-4)),
        *((*row, "gain", 0.3 if i == 4 else "", "", 1, 25) for i, row in enumerate(drifting("B", 5e-4))),
        *((*row, "gain", "", -1, 1, "") for row in drifting("steady", 0)),
        *((*row, "gain", "", -1, 1, "") for row in drifting("out", 2e-3)),
        *((*row, "gain", "", -1, 1, "") for row in drifting("new", 1e-4, 2)),
        *((*row, "gain", "", "", "", "") for row in drifting("free", 1e-4)),
    ]
    fleet = [
        (f"L{n}", 250 * i, round((0.4 + n / 40) * i + 3 * scatter(3 * n + i * (n + 1)), 3))
        for n in range(8)
        for i in range(6)
    ]
    adjusted = [(t, round(d / 900 + scatter(t), 4), 0) for t, d in [(0, 0), (90, 90), (290, 200), (440, 150)]]
    adjusted += [(t, round(d / 900 + scatter(t), 4), 0) for t, d in [(750, 310), (870, 120), (1130, 260)]]
    texts |= {
        "unnamed.toml": f'format = 1\nup = ["ok"]\ntransitions = {ARROWS}\nvalues = {{ lambda = 1, mu = 4 }}\n',
        "mistaken.toml": 'format = 1\nup = ["a"]\ntransitions = [["a", "b", 1], ["b", "a", 1]]\nreferences.mttf = 2\n',
        "chain.csv": "from,to,rate\nboth,one,2*lambda\none,both,mu\none,none,lambda\nnone,one,mu\n",
        "thousands.tsv": "from\tto\trate\na\tb\t1,250\nb\ta\t2,500\n",
        "laboratory.csv": table("instrument,date,value,parameter,as_left,lower,upper,cost", laboratory),
        "fleet.csv": table("serial,hours,reading", fleet),
        "adjusted.csv": table("time,as found,as left", adjusted),
    }
    russian = "Насос\n\nИз;В;Интенсивность, 1/ч\n# отказ\nработа;отказ;0,5*lambda\nотказ;работа;0,25\n"
    days = [(f"03/{month:02}/2024", f"{month / 20 + scatter(month):.3f}".replace(".", ",")) for month in range(1, 8)]
    history = table("Дата;Сопротивление", days, ";")
    arrows = [("from", "to", "rate"), ("a", "b", 0.5)]
    return {name: text.encode() for name, text in texts.items()} | {
        "chain-cp1251.csv": russian.encode("cp1251"),
        "chain-koi8.csv": russian.encode("koi8-r"),
        "chain-utf16.txt": "Source|Target|Intensity\na|b|1e-2\nb|a|1/4\n".encode("utf-16"),
        "chain.xlsx": workbook(old=[*arrows, ("b", "a", 1)], new=[*arrows, ("b", "a", "2*mu")]),
        "history-koi8.csv": history.encode("koi8-r"),
        "history.xlsx": workbook(
            old=[("asset", "date", "error"), *drifting("A", 1e-4)],
            new=[("asset", "date", "error"), *drifting("A", 6e-4)],
        ),
    }


# Command lines. Between them they must use every flag.

COMMANDS = [
    "--version",
    "--help",
    *(f"derive {name}.toml --json" for name in MODELS),
    "derive unnamed.toml --json --measures availability",
    "derive mistaken.toml --json --measures mttf",
    "derive chain.csv --json --set lambda=1 --set mu=1/T_r --set T_r=0.25",
    "derive chain.csv --json --up both --up one --start one --measures mttf,availability",
    "derive chain.csv --json --up both,one,none --measures mttf",
    "derive chain.csv --up both,one --measures mttf,availability --out out --notation ru",
    "derive chain-cp1251.csv --json --up работа --set lambda=0,1 --measures availability",
    "derive chain-koi8.csv --json --encoding koi8-r --up работа --set lambda=0.1 --measures availability",
    "derive chain-utf16.txt --json --notation en",
    "derive chain.xlsx --json --sheet new --set mu=3",
    "derive thousands.tsv --json --decimal comma --up a --measures mttf",
    "derive thousands.tsv --json --decimal point --up a --measures mttf",
    "derive missing.toml",
    "derive chain.csv --up nowhere",
    "derive chain.csv --no-such-flag",
    "intervals laboratory.csv --json --visit-cost 100 --cost 7",
    "intervals fleet.csv --json --upper 5 --method auto",
    "intervals fleet.csv --json --upper 5 --method canonical --reliability 0.9",
    "intervals adjusted.csv --json --lower -5e-1 --upper 0.5 --method variables --degree 2",
    "intervals adjusted.csv --json --method regression --uncertainty 0.001 --max-uncertainty 0.02",
    "intervals history-koi8.csv --json --encoding koi8-r --column value=Сопротивление --upper 1 --max-interval 200"
    " --date-order dmy --decimal comma",
    "intervals history.xlsx --sheet new --upper 1 --out out --notation ru",
    "intervals fleet.csv",
    "papers service_economics --out out --notation ru",
    "papers no_such_paper --out out",
]

# Objects whose public attributes and methods are recorded, besides those of the classes in `sc.__all__`.

CHAIN = "sc.load('chain.csv', up=['both', 'one'])"
DRIFT = "sc.LinearDrift(sc.Normal(0.1, 0.05), sc.Normal('m', 0.03), upper=1)"
PLAN = "sc.intervals('history.xlsx', sheet='new', upper=1)"
OBJECTS = [
    CHAIN,
    f"{CHAIN}.equations()",
    *(f"{CHAIN}.mttf(){part}" for part in ("", ".function()", ".steps", ".steps[0]", ".conditions", ".conditions[0]")),
    "sc.Formula('a*x').explore('x', (0, 1), a=2).sliders",
    "sc.Component('a', 1, 2)",
    "sc.System([sc.Component('a', 1, 2)])",
    "sc.load('activity_network.toml')",
    *(f"sc.{law}(1)" for law in ("Exponential", "Deterministic")),
    *(f"sc.{law}(1, 2)" for law in ("Weibull", "Gamma", "Uniform", "Normal", "Lognormal")),
    "sc.Weibull(2, 1) + sc.Uniform(0, 1)",
    "sc.Weibull(2, 1) + sc.Deterministic(1)",
    "sc.Law.from_hazard('a*t')",
    "sc.Law.from_survival('exp(-a*t)')",
    "sc.Law.abstract('a')",
    *(f"sc.load('{kind}.toml')" for kind in ("renewal", "attestation", "load_profile", "varying_load")),
    "sc.load('renewal.toml').equations()",
    *(f"sc.load('{kind}.toml')" for kind in ("linear_drift", "power_drift", "exponential_drift", "instrument")),
    *(f"sc.load('{kind}.toml')" for kind in ("workstation", "metrological_complex", "verification_schedule")),
    *(f"sc.load('{kind}.toml')" for kind in ("tolerance_test", "service_economics")),
    "sc.load('service_economics.toml').verdict({})",
    "verification_intervals.decomposition()",
    "sc.group_policies({'a': sc.Exponential(1), 'b': sc.Exponential(3)}, 0.9)['multiples']",
    PLAN,
    "sc.Report('Title')",
    "sc.Report('Title').check('one', 1, 1, source='definition').checks[0]",
]

# Expressions whose values are recorded: what no command line reaches.

VALUES = [
    "sc.load_values('markov.toml')",
    f"[(c.states, c.up, c.start, c.parameters, c.lumped().blocks) for c in [{CHAIN}]]",
    "sc.load('system.toml').states",
    "sc.MarkovChain.from_generator([[-1, 1], [3, -3]], ['a', 'b']).probability('a')()",
    "sc.MarkovChain.from_successors(lambda n: {(n + 1) % 3: n + 1}, 0, up=lambda n: n < 2).availability()()",
    f"{CHAIN}.availability().sensitivities(lambda_=1, mu=4)",
    f"{CHAIN}.availability().solve('mu', 0.99)(1)",
    f"{CHAIN}.availability().limit('mu', 'oo')()",
    f"{CHAIN}.mttf().function()([1, 2], 4)",
    f"{CHAIN}.mttf().precise({{'lambda': 3}}, mu=4, digits=30)",
    f"{PLAN}.instruments",
    "sc.intervals({'time': [0, 1, 2, 3, 4], 'value': [0, 0.11, 0.19, 0.31, 0.4]}, upper=0.7).parameters",
    "{k: (p.cost_rate, p.late) for k, p in sc.group_policies({'a': sc.Exponential(1), 'b': sc.Weibull(2, 1)}, 0.9,"
    " cost=2, visit_cost=5).items()}",
    "[(v.passed, v.decided_by) for v in [sc.load('metrological_complex.toml').verdict(8, 0.95)]]",
    "[(v.passed, v.decided_by) for v in [service_economics.model().verdict(service_economics.INPUTS)]]",
    "sorted(sc.Report('Title').formula(sc.Formula('2*x'), export='twice').files('page'))",
    "diagnostic_readiness.availability()(diagnostic_readiness.SYSTEM, P=0.5)",
    "standard_renewal.example_1().yearly_attestations()(standard_renewal.EXAMPLE_1, T=50)",
    "limit_state.drift().life(0.9)(limit_state.INPUTS)",
    "verification_intervals.fleet().crossing(verification_intervals.READINGS, upper=1, reliability=0.9)",
    "service_economics.model().gain()(service_economics.INPUTS)",
]

# Formulas to pickle, each with a point if it has values. Between them they must name every kernel and class of node.

RATES = {"lambda": 0.1, "mu": 2}
LONG_NUMBERS = "sc.MarkovChain({(0, 1): 'a', (1, 2): '1 + 3^-300', (2, 0): 2}, up=[0, 1])"
STATIONS = "{f'w{n}': sc.Workstation(sc.Exponential(f'{n}*a'), effect=n) for n in range(1, 8)}"
STAGES = "sc.LoadProfile([(sc.Lognormal(0, 0.5), 0.5), (sc.Normal(2, 0.3), None)])"
FORMULAS = {
    "typed": ("sc.Formula('1 - (1 - exp(-x))/x + Phi(x)', 'y', title='Typed')", {"x": 0.3}),
    "closed": (f"{CHAIN}.availability()", RATES),
    "closed-in-time": (f"{CHAIN}.reliability('t')", RATES | {"t": 30}),
    "closed-summary": (f"{LONG_NUMBERS}.availability()", {"a": 2}),
    "closed-quantile": ("sc.Normal('m', 2).quantile('p')", {"m": 1, "p": 0.9}),
    "closed-power": ("sc.Weibull(1.37, 1234).survival('t')", {"t": 900}),
    "closed-gamma": ("sc.Gamma('k', 2).survival('t')", {"k": 2.5, "t": 1}),
    "stepwise": (f"{CHAIN}.availability(kind='stepwise')", RATES),
    "stepwise-slope": (f"{CHAIN}.mttf(kind='stepwise').diff('mu')", RATES),
    "long-run": (f"{CHAIN}.availability(kind='implicit')", RATES),
    "long-run-slope": (f"{CHAIN}.mttf(kind='implicit').diff('mu')", RATES),
    "transient": (f"{CHAIN}.availability('t', kind='implicit')", RATES | {"t": 3}),
    "transient-slope": (f"{CHAIN}.reliability('t', kind='implicit').diff('t')", RATES | {"t": 3}),
    "root": ("sc.Formula('x + a*sin(x)').solve('x', 2, between=(0, 5))", {"a": 0.5}),
    "integral": ("sc.Weibull(1.5, 'c').laplace('s')", {"c": 2, "s": 0.4}),
    "hazard-check": ("sc.Law.from_hazard('a + b*t').survival('t')", {"a": 0.1, "b": 0.2, "t": 2}),
    "survival-check": ("sc.Law.from_survival('1/(1 + a*t)^2').hazard('t')", {"a": 0.1, "t": 2}),
    "curve": ("sc.Gamma(2.5, 'r').quantile(0.3)", {"r": 2}),
    "curve-slope": ("sc.Gamma(2.5, 'r').quantile(0.3).diff('r')", {"r": 2}),
    "curve-integrated": ("sc.Law.from_hazard('t^t').quantile('p')", {"p": 0.4}),
    "curve-survival": ("sc.Law.from_survival('1/(1 + t + t^5)').quantile('p')", {"p": 0.4}),
    "curve-sum": ("(sc.Weibull(2, 'c') + sc.Uniform(0, 1)).survival('t')", {"c": 1, "t": 1.5}),
    "curve-table": ("sc.LoadProfile.continuous(sc.Weibull(2, '1/(1 + t^t)')).quantile('p')", {"p": 0.4}),
    "limited-mean": ("sc.Law.from_hazard('a*t^2 + t').mean()", {"a": 0.5}),
    "race": ("sc.Law.from_hazard('t^t').laplace('s')", {"s": 0.4}),
    "renewal": ("sc.Renewal(sc.Weibull(2, 'c')).expected_failures('t')", {"c": 1, "t": 1.5}),
    "renewal-stages": (f"sc.Renewal({STAGES}).failure_frequency('t')", {"t": 1}),
    "renewal-spare": ("sc.Renewal(sc.Weibull(2, 1), spare=sc.Weibull(2, 2)).expected_failures('t')", {"t": 1}),
    "renewal-equal": (
        "sc.Renewal(sc.Weibull(2, 1), sc.Exponential(2), sc.Weibull(2, 1)).unavailability('t')",
        {"t": 0.8},
    ),
    "attestation": (
        "sc.Attestation(sc.Weibull(2, 1), 'T', sc.Exponential(5), [sc.Deterministic(0.5), sc.Gamma(2, 5)])"
        ".availability('t')",
        {"T": 1, "t": 1.2},
    ),
    "best-period": ("sc.Attestation(sc.Weibull(2.5, 'c'), 'T', 2, 10).optimal_period()", {"c": 100}),
    "best-period-hazard": ("sc.Attestation(sc.Law.from_hazard('t^2 + t'), 'T', 'a', 1).optimal_period()", {"a": 0.2}),
    "varying-load": ("sc.LoadProfile.continuous(sc.Weibull('2 + b*t', 10)).reliability('t')", {"b": 0.1, "t": 4}),
    "drift-integral": (f"sc.Workstation({DRIFT}).up_time('t')", {"m": 0.1, "t": 8}),
    "drift-root": (f"sc.Instrument([{DRIFT}, sc.Weibull(2, 30)]).life('p')", {"m": 0.1, "p": 0.9}),
    "area": ("sc.Workstation(sc.Law.from_hazard('t^t')).up_time('t')", {"t": 1}),
    "abstract": ("standard_renewal.standard(period='T').optimal_period()", None),
    "losses": (f"sc.MetrologicalComplex({STATIONS}, loss_limit=1).measuring_reliability(2)", {"a": 0.02}),
}
