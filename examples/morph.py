"""Morph one picture into a second. Each frame's map starts from that of the frame before."""

import numpy as np
from matplotlib.figure import Figure

from mongeampere import transport

y, x = np.mgrid[1:-1:96j, -1:1:96j]
ring = 0.3 + (np.abs(np.hypot(x, y) - 0.65) < 0.15)
cross = 0.3 + (np.minimum(np.abs(x), np.abs(y)) < 0.16) * (np.hypot(x, y) < 0.85)
dots = (np.indices((56, 56)).reshape(2, -1).T + 0.5) / 56

figure, result = Figure(figsize=(10, 2.3), layout="constrained"), None
panels = iter(figure.subplots(1, 5))
for frame, t in enumerate(np.linspace(0, 1, 21)):
    result = transport(source=(1 - t) * ring + t * cross, level=6, estimate=False, start=result)
    if frame % 5 == 0:  # the same dots, each of equal mass, gather where the picture is bright
        axes = next(panels)
        axes.plot(*result.inverse(dots).T, "k.", markersize=1.2)
        axes.set(title=f"t = {t:g}", xticks=[], yticks=[], aspect=1)
figure.savefig("morph.png", dpi=150)
print("cost of the last frame:", result.record["cost"])
