title: A roof
domain: {polygon: [[0, 0], [2, 0], [1, 1.5]]}
f: 1 + x^2
g: 0
