"""Plain Python functions on numbers as machine code: the solver, the special functions and the like.

The subset is what such code needs: ints, floats, bools, vectors and tuples of them; records and arrays at an address;
`if`, `while` and `for`; `math`; and calls of other such functions. It allocates nothing and raises nothing. Unlike in
Python, `and` and `or` give a bool, a division by zero follows IEEE 754, and an index is neither checked nor negative.
"""
