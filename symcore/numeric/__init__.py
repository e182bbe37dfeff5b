"""From an expression to a numeric function or to source code.

A formula holds its equal expressions in `forms`. A call goes through `function` and `arguments` to
`compiling`, which makes a program, and `running`, which computes it; `precise` does so to any digits,
and `export` writes it as source. `kernels` solve what is implicit. A stepwise formula's arithmetic is
on a `tape`, which `definitions` writes out.

Saved pickles name `forms`, `function`, `tape`, `precise` and the kernels, so those keep their places.
"""
