# Polynomial rewards, which a linear model gets wrong
_target_: banditinf.environments.gaussian.Polynomial
theta: [[0.8, -0.5, 0.4], [-0.3, 0.9, -0.6]]
context_sd: 0.5
noise_sd: 1.0
param_seed: 0  # These draw the parameters from N(0, 1) when theta is null.
arms: null
dim: null
degree: null
