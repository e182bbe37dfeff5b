"""Each law against SciPy's distribution, and against quadrature of it."""

import numpy as np
import pytest
import sympy as sp
from scipy import integrate, stats

import symcore as sc

LAWS = {
    "exponential": (lambda: sc.Exponential(0.5), stats.expon(scale=2)),
    "weibull": (lambda: sc.Weibull(shape=2.5, scale=2), stats.weibull_min(2.5, scale=2)),
    "early failures": (lambda: sc.Weibull(shape=0.7, scale=2), stats.weibull_min(0.7, scale=2)),
    "fitted": (lambda: sc.Weibull(1.723456789, 2.3456789), stats.weibull_min(1.723456789, scale=2.3456789)),
    "gamma": (lambda: sc.Gamma(shape=2.5, rate=2), stats.gamma(2.5, scale=0.5)),
    "erlang": (lambda: sc.Exponential(2) + sc.Exponential(2), stats.gamma(2, scale=0.5)),
    "uniform": (lambda: sc.Uniform(0.5, 4), stats.uniform(0.5, 3.5)),
    "normal": (lambda: sc.Normal(2, 0.2) + sc.Normal(1, 0.15), stats.norm(3, 0.25)),
    "lognormal": (lambda: sc.Lognormal(0.3, 0.5), stats.lognorm(0.5, scale=np.exp(0.3))),
    "shifted": (lambda: sc.Exponential(1) + 0.5, stats.expon(0.5)),
    "triangle": (lambda: sc.Uniform(0, 2) + sc.Uniform(0, 2), stats.triang(0.5, scale=4)),
    "own hazard": (lambda: sc.Law.from_hazard("t/2"), stats.weibull_min(2, scale=2)),
    "own survival": (lambda: sc.Law.from_survival("1/(1 + t)^3"), stats.lomax(3)),
}
TIMES = np.array([0.2, 1, 2.5, 3.1])


@pytest.fixture(params=LAWS)
def pair(request):
    make, reference = LAWS[request.param]
    return make(), reference


def close(expected, rel=1e-10):
    return pytest.approx(expected, rel=rel, abs=0)


def test_curves(pair):
    law, reference = pair
    assert law.survival()(t=TIMES) == close(reference.sf(TIMES))
    assert law.failure()(t=TIMES) == close(reference.cdf(TIMES))
    assert law.density()(t=TIMES) == close(reference.pdf(TIMES))
    assert law.hazard()(t=TIMES) == close(reference.pdf(TIMES) / reference.sf(TIMES))
    assert law.resource()(t=TIMES) == close(-np.log1p(-reference.cdf(TIMES)))


def test_mean_quantile_and_transform(pair):
    law, reference = pair
    assert law.mean()() == close(reference.mean())
    assert law.quantile()(p=[0.01, 0.5, 0.99]) == close(reference.ppf([0.01, 0.5, 0.99]))
    transform = integrate.quad(lambda p: np.exp(-0.7 * reference.ppf(p)), 0, 1, epsabs=1e-11, points=[0.5])[0]
    assert law.laplace()(s=0.7) == close(transform, 1e-8)


def test_a_constant_hazard_keeps_the_shape_of_its_times():
    assert sc.Exponential(2).hazard("t")(t=[1, 2, 3]).tolist() == [2, 2, 2]


def test_two_stages_whose_rates_meet():
    survival = (sc.Exponential("a") + sc.Exponential("b")).survival("t")
    assert survival.kind == "closed"
    assert survival(a=1, b=[1, 1 + 1e-12], t=1) == close([0.735758882343] * 2, 1e-11)


def test_a_sum_with_no_closed_form_says_so():
    survival = (sc.Weibull(2, 1) + sc.Lognormal(0, 0.5)).survival("t")
    first, second = stats.weibull_min(2), stats.lognorm(0.5)
    assert survival.kind == "implicit"
    assert survival(t=2) == close(
        integrate.quad(lambda u: first.sf(2 - u) * second.pdf(u), 0, 2)[0] + second.sf(2), 1e-8
    )


def test_a_hazard_with_no_known_integral(monkeypatch):
    monkeypatch.setattr(sp.Integral, "doit", lambda *_, **__: pytest.fail("SymPy was asked to integrate"))
    law = sc.Law.from_hazard("a*sqrt(1 + t^3)/log(2 + t)")
    spent = integrate.quad(lambda u: 0.5 * np.sqrt(1 + u**3) / np.log(2 + u), 0, 2)[0]
    assert law.survival()(a=0.5, t=2) == close(np.exp(-spent))
    assert law.quantile(1 - np.exp(-spent))(a=0.5) == close(2, 1e-9)


def test_a_fixed_value():
    law = sc.Deterministic("d")
    assert law.survival()(d=2, t=[1, 2, 3]).tolist() == [1, 0, 0]
    assert law.laplace().expr == sp.exp(-sp.Symbol("d") * sp.Symbol("s"))


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: sc.Weibull(2, -1), "scale must be positive"),
        (lambda: sc.Weibull(2, "c").mean()(c=-1), "scale must be positive"),
        (lambda: sc.Uniform(2, 1), "upper end"),
        (lambda: sc.Law.from_survival("exp(-t)*(1 + 3*t)"), "survival"),
        (lambda: sc.Law.from_survival("exp(-a*t)").survival()(a=-1, t=1), "survival"),
        (lambda: sc.Law.from_hazard("1 - t"), "negative"),
        (lambda: sc.Deterministic(1).hazard(), "no density"),
        (lambda: sc.Exponential(1).survival()(t=-1), "time must not be negative"),
    ],
)
def test_bad_laws_are_named(make, words):
    with pytest.raises(sc.SymcoreError, match=words):
        make()


def test_a_subclass_needs_only_its_survival():
    class Lomax(sc.Law):
        def _survival(self, t):
            return 1 / (1 + t) ** 3

    assert Lomax().mean()() == close(0.5)
    assert sc.Renewal(Lomax(), repair=0.5).availability()() == close(0.5)
