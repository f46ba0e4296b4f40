"""How things show themselves as HTML, in a notebook or a report."""
