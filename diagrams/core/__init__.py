"""`Diagram`, and the checks that turn one into a model that can run."""
