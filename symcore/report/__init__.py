"""From formulas to LaTeX and HTML documents."""
