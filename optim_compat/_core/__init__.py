"""What every method shares: the space, constraints, stop reasons and result records."""
