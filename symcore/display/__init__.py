"""From an expression or a graph to LaTeX or a picture."""
