"""Stand in for a structural solver: read ``beam.in``, and print the results to six digits.

The part is a steel cantilever of hollow rectangular section, with a load at its tip. Like a real
solver, this one hangs on a few inputs and crashes on a few others.
"""

import sys
import time
import zlib

LENGTH, LOAD, MODULUS, DENSITY = 1500.0, 8000.0, 210e3, 7.85e-6  # in mm, N and kg

with open("beam.in") as file:
    text = file.read()
fate = zlib.crc32(text.encode()) % 40
if fate == 0:
    time.sleep(3600)
if fate == 1:
    sys.exit("The mesh could not be built.")

width, height, wall = (float(line.split("=")[1]) for line in text.splitlines())
area = width * height - (width - 2 * wall) * (height - 2 * wall)
inertia = (width * height**3 - (width - 2 * wall) * (height - 2 * wall) ** 3) / 12
print(f"mass = {DENSITY * area * LENGTH:.6g}")
print(f"stress = {LOAD * LENGTH * height / 2 / inertia:.6g}")
print(f"deflection = {LOAD * LENGTH**3 / (3 * MODULUS * inertia):.6g}")
print(f"slenderness = {height / wall:.6g}")
