"""From an expression to a numeric function or to source code."""
