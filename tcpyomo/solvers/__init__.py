"""Finding and running solvers, and the GDP methods. Works on any Pyomo model, and knows no inventory."""
