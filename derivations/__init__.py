"""One module per paper; each has a `report()` that `symcore papers` runs."""
