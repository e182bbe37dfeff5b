"""From a laboratory's records to due dates; `intervals` is the entry point.

`reading/` turns a table into `records`, `forecasting/` gives each its due time, and `output/` shows the result.
"""
