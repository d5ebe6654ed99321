"""Calling `fun`: in this process, vectorized, or in workers."""
