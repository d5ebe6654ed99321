"""What a run stores and starts from: checkpoints and warm starts."""
