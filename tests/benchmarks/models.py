"""The benchmark models, each as (transitions, up states, start)."""

import mpmath


def diagnostic():
    a, b = "alpha*(1-P)", "beta*(1-P)"
    transitions = {
        ("S0", "F"): "1/T_f",
        ("F", "S0"): "1/T_r",
        ("S0", "R1"): f"(1-{a})/T_c",
        ("R1", "S0"): "1/T_s",
        ("S0", "R2"): f"{a}/T_c",
        ("R2", "S0"): "1/T_d",
        ("F", "R3"): f"(1-{b})/T_c",
        ("R3", "S0"): "1/T_d",
        ("F", "R4"): f"{b}/T_c",
        ("R4", "F"): "1/T_s",
    }
    return transitions, ["S0"], "S0"


def spares(n):
    """n units, two crews and a common cause; up while at most half have failed."""
    transitions = {}
    for failed in range(n):
        transitions[failed, failed + 1] = f"{n - failed}*lambda"
        transitions[failed + 1, failed] = f"{min(failed + 1, 2)}*mu"
        if failed < n - 1:
            transitions[failed, n] = "c"
    return transitions, list(range(n // 2 + 1)), 0


def crew(n, failure="lambda_{}", repair="mu_{}"):
    """n different parts, a bit each; one crew repairs the lowest failed part. Up with at most one failed."""
    transitions = {}
    for state in range(2**n):
        failed = [part for part in range(n) if state >> part & 1]
        for part in range(n):
            if part not in failed:
                transitions[state, state | 1 << part] = failure.format(part + 1)
        if failed:
            transitions[state, state ^ 1 << failed[0]] = repair.format(failed[0] + 1)
    return transitions, [state for state in range(2**n) if state.bit_count() <= 1], 0


def graded(n):
    return crew(n, "{}*lambda", "mu")


SEVEN = {
    "diagnostic": diagnostic(),
    "spares(20)": spares(20),
    "spares(60)": spares(60),
    "crew(3)": crew(3),
    "crew(4)": crew(4),
    "graded(5)": graded(5),
    "graded(6)": graded(6),
}


def weibull_renewals(shape, t):
    """The renewal function at scale 1, by Smith and Leadbetter's series (1963) in high precision."""
    with mpmath.workdps(80):
        k, terms = mpmath.mpf(str(shape)), range(1, 200)
        gammas = [mpmath.gamma(n * k + 1) / mpmath.factorial(n) for n in terms]
        weights = []
        for n, own in enumerate(gammas):
            weights.append(own - mpmath.fdot(gammas[:n], weights[::-1]))
        powers = [(-1) ** (n - 1) * mpmath.mpf(t) ** (n * k) / mpmath.gamma(n * k + 1) for n in terms]
        return float(mpmath.fdot(weights, powers))
