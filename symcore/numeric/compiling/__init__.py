"""From an expression, rewritten by `stable`, to a `program` of `operations` and `implicit_nodes`.

For targets that have only doubles, `careful` chooses among an expression's `alternatives`, and `bounds` adds
to the program the steps that bound its error, from the `traits` of its values.
"""
