"""From a program to values: the `evaluator` tries floats, and balls where floats are not certain."""
