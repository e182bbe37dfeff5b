"""`python -m symcore` is the `symcore` command."""

from symcore.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
