"""From a laboratory's records to due dates; `intervals` is the entry point."""
