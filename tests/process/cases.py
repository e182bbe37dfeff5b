"""The processes that the tests and the benchmark share."""

from itertools import product

import symcore as sc
from symcore import Deterministic, Event, Exponential, Process

STANDARD = {"k": 2.5, "c": 100, "T": 40, "alpha": 0.05, "beta": 0.1, "tau_v": 2, "tau_r": 10}


def verification(life=None, verdict="tau_v", repair="tau_r"):
    """Errors of both kinds and hidden failures; a verification leaves a fit unit new."""
    verdicts = {"check": {"fit": "1 - alpha", "repair": "alpha"}, "check_bad": {"repair": "1 - beta", "hidden": "beta"}}
    events = [
        Event("failure", life or sc.Weibull("k", "c"), {"fit": "hidden"}),
        Event("due", Deterministic("T"), {"fit": "check", "hidden": "check_bad"}),
        Event("verdict", verdict, verdicts),
        Event("repaired", repair, {"repair": "fit"}),
    ]
    return Process(events, up=["fit"], start="fit")


def ageing(repair="tau_r"):
    """The checks take no time, and the unit ages on through them."""
    verdicts = {"fit": {"fit": "1 - alpha", "repair": "alpha"}, "hidden": {"repair": "1 - beta", "hidden": "beta"}}
    events = [
        Event("failure", sc.Weibull("k", "c"), {"fit": "hidden"}),
        Event("due", Deterministic("T"), verdicts),
        Event("repaired", repair, {"repair": "fit"}),
    ]
    return Process(events, up=["fit"], start="fit")


def cold_pair(life, repair):
    return Process([Event("failure", life, {2: 1, 1: 0}), Event("repair", repair, {1: 2, 0: 1})], up=[2, 1], start=2)


def rejuvenation(error=None, failure=None, detection=None, means=False):
    """Carnevali et al., as in the tests of oris-tool/sar."""
    ends = [6.7347017, 1.4464207, 1.8016814] if means else map(Exponential, (0.148484493, 0.6913621217, 0.5550375205))
    repair, early, late = ends
    events = [
        Event("error", error or Exponential(0.004166666667), {"Up": "Err"}),
        Event("failure", failure or Exponential(0.00119047619), {"Err": "Down"}),
        Event("detection", detection or Exponential(0.5), {"Down": "Seen"}),
        Event("clock", Deterministic("T"), {"Up": "PauseUp", "Err": "PauseErr", "Down": "Seen"}),
        Event("repair", repair, {"Seen": "Up"}),
        Event("early", early, {"PauseUp": "Up"}),
        Event("late", late, {"PauseErr": "Up"}),
    ]
    return Process(events, up=["Up", "Err"], start="Up")


def general_rejuvenation():
    error, failure = Exponential(0.00615) + Exponential(0.01289), Exponential(0.00208) + Exponential(0.00277)
    return rejuvenation(error, failure, sc.Uniform(0, 4), means=True)


def triad(recovery):
    """Butler and Johnson, NASA RP-1348: a triad with a spare."""
    events = [
        Event("first", Exponential("3*lambda"), {1: 2, 4: 5}),
        Event("second", Exponential("2*lambda"), {2: 3, 5: 6}),
        Event("recovery", recovery, {2: 4}),
    ]
    return Process(events, up=[1, 2, 4, 5], start=1)


def proof_tested(channels, needed):
    """IEC 61508-6, annex B. A state is (hidden, under repair); each channel is repaired on its own."""
    states = [(h, r) for h, r in product(range(channels + 1), repeat=2) if h + r <= channels]
    events = [Event("test", Deterministic("T"), {(h, r): (0, h + r) for h, r in states})]
    for h, r in states:
        working = channels - h - r
        moves = [("mu", r, (h, r - 1))]
        if working:
            moves += [
                ("(1 - beta)*(1 - DC)*lambda", working, (h + 1, r)),
                ("beta*(1 - DC)*lambda", 1, (h + working, r)),
            ]
            moves += [("(1 - beta_D)*DC*lambda", working, (h, r + 1)), ("beta_D*DC*lambda", 1, (h, r + working))]
        for n, (rate, times, target) in enumerate(moves):
            events += [Event(f"{n} from {h}, {r}", Exponential(f"{times}*{rate}"), {(h, r): target})] if times else []
    return Process(events, up=lambda state: channels - sum(state) >= needed, start=(0, 0))


def random_law(draw):
    size = round(draw.uniform(0.5, 3), 1)
    return draw.choice(
        [
            lambda: Exponential(1 / round(size + 0.5)),
            lambda: Exponential(size),
            lambda: Deterministic(round(size * 2) / 2),
            lambda: Deterministic(draw.choice([0, 1, 2])),
            lambda: sc.Weibull(draw.choice([0.7, 2, 3.5]), size),
            lambda: sc.Gamma(draw.choice([0.8, 2, 2.5]), size),
            lambda: sc.Lognormal(size - 1.5, 0.6),
            lambda: sc.Uniform(draw.choice([0, 0.4]), size),
            lambda: sc.Normal(size, 1),
            lambda: sc.Weibull(2, size) + 0.5,
        ]
    )()


def random_process(draw):
    """Any laws on a ring of states and on further events, each of which runs in up to three states."""
    count = draw.randint(3, 5)

    def branches(target):
        other = draw.randrange(count)
        return target if other == target or draw.random() < 0.6 else {target: 0.7, other: 0.3}

    events = [Event(f"ring {n}", random_law(draw), {n: branches((n + 1) % count)}) for n in range(count)]
    for n in range(draw.randint(1, 3)):
        states = draw.sample(range(count), draw.randint(1, 3))
        events.append(Event(f"other {n}", random_law(draw), {s: branches(draw.randrange(count)) for s in states}))
    draw.shuffle(events)
    return Process(events, up=range(draw.randint(1, count - 1)), start=0)
