# A policy's value by adaptive weighting (Zhan et al.)
name: aw
weights: stablevar  # Or minvar.
contextual: true
