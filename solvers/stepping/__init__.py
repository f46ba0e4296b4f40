"""Taking the continuous states from one tick to the next."""
