"""From a graph to its drawing: `placement`, then `routing`, give the `scene` that `drawing` renders."""
