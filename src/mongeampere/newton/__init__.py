"""How the discrete equations are solved: Newton's method, continuation and nested iteration."""
