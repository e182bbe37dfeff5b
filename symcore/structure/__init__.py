"""Systems of independent parts."""
