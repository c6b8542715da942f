"""The methods that the experiments compare with, in NumPy and SciPy, one to a module.

Data is channels by samples, with NaN in the gaps. An iterative peer is a class with the shape of
`iteration.Iterative`, and `iteration.solve` runs it; most others are a function `fill(data)`.
"""
