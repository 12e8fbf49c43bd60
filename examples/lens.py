"""A thin lens that bends an even beam of parallel light into a word."""

import numpy as np
from matplotlib.figure import Figure
from PIL import Image, ImageDraw, ImageFont

from mongeampere import transport

word = Image.new("L", (480, 240), "white")
font = ImageFont.load_default(145)
ImageDraw.Draw(word).text((240, 110), "Monge", "black", font, "mm", stroke_width=4)
result = transport(target=word, dark="target", domain="picture", level=7)

# A ray through x is bent by (n - 1) ∇h, and lands at x + (n - 1) D ∇h on a screen at distance D.
N, D = 1.5, 5
x, y = np.meshgrid(np.linspace(0, 1, 400), np.linspace(0, 0.5, 200))
u = result.probe(np.c_[x.ravel(), y.ravel()]).reshape(x.shape)
thickness = (u - (x**2 + y**2) / 2) / ((N - 1) * D)
rays = result.map(np.random.default_rng(0).uniform(0, [1, 0.5], (400_000, 2)))

figure = Figure(figsize=(10, 2.6), layout="constrained")
lens, screen = figure.subplots(1, 2, subplot_kw={"aspect": 1, "xticks": [], "yticks": []})
figure.colorbar(lens.contourf(x, y, thickness - thickness.min(), 30), label="thickness")
screen.hist2d(*rays.T, bins=(240, 120), range=[[0, 1], [0, 0.5]], cmap="gray")
lens.set_title("the lens")
screen.set_title("where its rays land")
figure.savefig("lens.png")
columns, rows = (480 * rays).astype(int).T
print("the fraction of rays on the word:", np.mean(np.asarray(word)[::-1][rows, columns] < 255))
