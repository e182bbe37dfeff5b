"""The main job: every paper's checks pass, and its module works without symcore."""

import subprocess
import sys
from pathlib import Path

USE = """
import sys
sys.modules.update(symcore=None, sympy=None, flint=None, mpmath=None)
import diagnostic_readiness, limit_state, service_economics, standard_renewal, verification_intervals
print(diagnostic_readiness.availability(P=0, T_c=8, T_d=.1, T_f=1000, T_r=24, T_s=.1, alpha=.01, beta=.02))
print(standard_renewal.optimal_period(k=2.5, c=100, tau_a=2, tau_r=10))
print(limit_state.life(m_0=.1, sigma_0=.05, m_a=.1, sigma_a=.03, x_lim=1, gamma=.95))
print(verification_intervals.required_reliability(Delta_x=1, sigma_x=.5, K=4, beta_d=.01))
print(service_economics.serviceable_after(P_s=.8, K_I=.7, P_I=.95, P_M=.9, P_R=.9))
"""


def test_all_five(run):
    status, out, _ = run("papers --out out")
    assert status == 0 and "FAILED" not in out and out.count("ok: ") > 50
    assert [len(list(Path("out").glob(f"*.{kind}"))) for kind in ("tex", "html", "py")] == [5, 5, 5]
    used = subprocess.run([sys.executable, "-c", USE], cwd="out", capture_output=True, text=True)
    assert used.stderr == ""
    found = [f"{float(line):.10g}" for line in used.stdout.split()]
    assert found == ["0.9816745774", "49.30469576", "5.950627303", "0.851038272", "0.94788"]
