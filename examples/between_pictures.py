"""The pictures in between two others: each grain of mass moves straight to its place."""

import numpy as np
from matplotlib.figure import Figure

from mongeampere import transport

PIXELS = 128
y, x = np.mgrid[1 : -1 : PIXELS * 1j, -1 : 1 : PIXELS * 1j]
ring = 0.25 + (np.abs(np.hypot(x, y) - 0.65) < 0.15)
cross = 0.25 + (np.minimum(np.abs(x), np.abs(y)) < 0.16) * (np.hypot(x, y) < 0.85)
result = transport(source=ring, target=cross, level=7)

# Four by four grains in each pixel of the target, and where they come from.
ends = (np.indices((4 * PIXELS, 4 * PIXELS)).reshape(2, -1).T + 0.5) / (4 * PIXELS)
starts = result.inverse(ends)
masses = np.kron(cross[::-1].T, np.ones((4, 4))).ravel()

figure = Figure(figsize=(10, 2.3), layout="constrained")
for axes, t in zip(figure.subplots(1, 5), np.linspace(0, 1, 5), strict=True):
    places = (1 - t) * starts + t * ends
    picture = np.histogram2d(*places.T, PIXELS // 2, [[0, 1], [0, 1]], weights=masses)[0]
    axes.imshow(picture.T, "gray", vmin=0, vmax=3 * picture.mean(), origin="lower")
    axes.set(title=f"t = {t:g}", xticks=[], yticks=[])
figure.savefig("between.png")
print("cost:", result.record["cost"])
