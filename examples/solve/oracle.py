"""An oracle for `cutplane solve spec.json -- python3 oracle.py`: the smallest circle around some points."""

import json
import math
import sys

POINTS = [(0, 0), (4, 0), (1, 3), (2, 2)]

for line in sys.stdin:
    x = json.loads(line)["x"]
    radius, farthest = max((math.dist(x, point), point) for point in POINTS)
    slope = [(a - b) / radius for a, b in zip(x, farthest, strict=True)]
    # Without the flush, the answer would wait in a buffer while the solver waits for it.
    print(json.dumps({"f": radius, "g": slope}), flush=True)
