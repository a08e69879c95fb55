"""How good a way of running the stores is: beside others, the bound, and itself tuned."""
