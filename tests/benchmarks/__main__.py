"""`python tests/benchmarks [NAME...]` prints the tables of docs/benchmarks.md."""

import argparse

import closed_forms
import fleet
import guard_band
import latency
import processes
import renewal
import scale
import startup
import sweep
import trees

BENCHMARKS = {
    "availability": closed_forms.availability,
    "mttf": closed_forms.mttf,
    "sweep": sweep.main,
    "latency": latency.main,
    "scale": scale.main,
    "renewal": renewal.main,
    "processes": processes.main,
    "guard_band": guard_band.main,
    "fleet": fleet.main,
    "trees": trees.main,
    "startup": startup.main,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(BENCHMARKS))
    names = parser.parse_args().names or BENCHMARKS
    if unknown := set(names) - set(BENCHMARKS):
        parser.error(f"there is no benchmark {', '.join(unknown)}; choose from {', '.join(BENCHMARKS)}")
    for name in names:
        print(f"\n## {name}\n", flush=True)
        BENCHMARKS[name]()
