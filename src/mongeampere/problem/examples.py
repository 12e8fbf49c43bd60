"""The four experiments of the paper's section 6, on the unit square. f and g follow from u."""

from mongeampere.base.errors import unknown

EXAMPLES = {
    "ex1": "(2 * sqrt(x^2 + y^2))^(3/2) / 3",
    "ex2": "-sqrt(2 - x^2 - y^2)",
    "ex3": "abs(x - 1/2)",
    "ex4": "-1 / (1/sin(pi*x) + 1/sin(pi*y))",
}
#: The examples whose error the paper tabulates against ε, with the numbers of their tables.
TABLE_NUMBERS = {"ex3": 1, "ex4": 2}
#: On anisotropic meshes we continue those tables down to ε = 2^-k, by default.
TABLE_DEPTHS = {"ex3": 18, "ex4": 12}
#: The paper draws the graph of this one.
DRAWN = "ex3"


def example_name(name: object) -> str:
    plain = str(name).strip().lower()
    if plain not in EXAMPLES:
        raise unknown("example", name, EXAMPLES, suggest=False)
    return plain
