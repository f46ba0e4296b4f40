"""What every block is made of: ports, parameters, units, the clock and its look."""
