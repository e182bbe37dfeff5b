"""Parsing, exact rational functions and Laplace transforms."""
