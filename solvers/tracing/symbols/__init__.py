"""Stand-ins for numbers and arrays, which write down what NumPy is asked to do with them."""

from . import complex_numbers, functions, indexing, python_numbers  # noqa: F401  (they teach symbols)
