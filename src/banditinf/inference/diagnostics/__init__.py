"""How the weights behave, and the warnings that a fit carries.

Each warning is a small function of the `Evidence`. `warnings.py` lists them and ranks their codes.
"""
