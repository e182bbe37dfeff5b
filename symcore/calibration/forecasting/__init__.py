"""From records to due times and a plan for the group."""
