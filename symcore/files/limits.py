"""How large an input file may be. Each limit lies well above real use and is checked before the work."""

MEGABYTE = 1_000_000

TABLE_BYTES = 50 * MEGABYTE
TOML_BYTES = 2 * MEGABYTE
TOML_DEPTH = 50
XML_BYTES = 20 * MEGABYTE
XML_DEPTH = 50
ROWS = 1_048_576  # as many as a spreadsheet holds
CELLS = 20_000_000
LINE_CHARACTERS = 100_000
ROWS_ABOVE_HEADER = 100
STATES = 100_000

# A workbook is a zip archive, so its size on disk says little about the cost of reading it.
UNPACKED_SHEET_BYTES = 100 * MEGABYTE
UNPACKED_STRINGS_BYTES = 20 * MEGABYTE
UNPACKED_PART_BYTES = 5 * MEGABYTE
COMPRESSION_RATIO = 100
SHEETS = 200
