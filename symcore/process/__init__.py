"""State graphs whose events have any laws: Markov regenerative processes.

`events` reads the graph, and `clockwork` says which clocks each move keeps. `paths` follows them from one
regeneration to the next, and writes each path as an integral (`terms`) over a region of times (`zones`).
`integrals` turns these into expressions: by `closed` where it can, or else by a kernel that reads `tables`.
`embedded` solves the chain of regenerations and `in_time` the renewal equations; `equations` shows both.
"""
