"""Three-dimensional component layout by pattern search.

After Aladahalli, Cagan and Shimada (2007), sections 3.1 and 6.1. ``python -m
examples.layout`` packs parts, and ``python -m examples.layout.compare`` compares
the searches.
"""
