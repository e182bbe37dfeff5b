"""One module per paper; each has a `report()` that `symcore papers` runs."""

import symcore  # noqa: F401  (its finder adds the modules of a user's own folder of this name)
