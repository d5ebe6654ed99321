"""The landscape fit, and helpers of the plots."""
