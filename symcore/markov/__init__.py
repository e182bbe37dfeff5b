"""Markov chains and activity networks."""
