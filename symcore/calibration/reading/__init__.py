"""From a table as a laboratory keeps it to records: its layout, the roles of its columns, its units."""
