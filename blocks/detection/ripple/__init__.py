"""The parts of the `ripple` detector, which looks at the machine's admittance as it is switched."""
