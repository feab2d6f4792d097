"""From matrices to stationary and transient distributions, digits and bounds."""
