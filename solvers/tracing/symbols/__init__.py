"""Stand-ins for numbers and arrays, which write down what NumPy is asked to do with them."""
