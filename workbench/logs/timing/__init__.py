"""From the times at which each channel was sampled to one even time base."""
