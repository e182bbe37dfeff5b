"""From an expression, a derivation or a user's text to LaTeX and MathML."""
