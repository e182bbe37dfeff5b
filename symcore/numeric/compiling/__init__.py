"""From an expression, rewritten by `stable`, to a `program` of `operations` and `implicit_nodes`."""
