"""Stand-ins for numbers and arrays, which write down what NumPy is asked to do with them."""

# These fill the tables in `symbol`.
from . import broadcasting, complex_numbers, functions, indexing, python_numbers  # noqa: F401
