"""Making training recordings: samples, with a reference torque or prompted labels."""
