"""Carry the uniform square onto a disc whose density is 1 + x²."""

from mongeampere import transport

result = transport(target="1 + x^2", onto="disc", level=5)
result.plot("transport.png")
print("T(0.3, 0.2) =", result.map([(0.3, 0.2)])[0])
print("cost =", result.record["cost"])
