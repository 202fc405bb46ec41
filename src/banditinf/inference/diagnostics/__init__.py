"""How the weights behave, and the warnings that a fit carries."""
