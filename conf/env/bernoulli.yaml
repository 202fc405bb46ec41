# Rewards of 0 and 1, logistic in an intercept and normal contexts
_target_: banditinf.environments.bernoulli.Bernoulli
theta: [[-0.5, 1.0], [0.2, -0.6]]
param_seed: 0  # These draw the parameters from N(0, 1) when theta is null.
arms: null
dim: null
