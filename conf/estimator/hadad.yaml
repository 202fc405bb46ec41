# Arm means by adaptive weights, under a context-free policy (Hadad et al.)
name: hadad
weights: constant  # Or two_point.
