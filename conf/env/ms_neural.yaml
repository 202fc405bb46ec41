# ReLU rewards, which a linear model gets wrong
_target_: banditinf.environments.gaussian.Neural
theta: [1.2, -0.7]
context_sd: 1.0
noise_sd: 1.0
param_seed: 0  # These draw the parameters from N(0, 1) when theta is null.
arms: null
dim: null
