"""Numeric methods on NumPy and SciPy alone: Python export pastes their source into its modules."""
