"""Step 5: local searches.

A search is a small object of plain data. `ask()` returns points, or None when it has finished, and
`tell(values, violations)` gives it their values, lower being better. A schedule (`Searches`) decides
which search runs between two generations, and for how long.
"""
