"""From a table as a laboratory keeps it to records. `history` is the entry point, and a sheet goes this way:

1. `books` picks the sheets; `headers`, `layouts` and `folding` make each a table with a row to each reading.
2. `roles` and `readings` say what each column is, from `vocabulary` and the contents of `columns`, in a `labsheet`.
3. `rows` fills gaps and reads the times; `series`, by `splits`, finds each row's instrument and parameter.
4. `measures` gives readings and limits one unit and origin, through `gauge`, `limits`, `tolerances` and `scales`.
5. `doubts` questions what was ignored, `assembly` makes the records, and `account` says what was read.
"""
