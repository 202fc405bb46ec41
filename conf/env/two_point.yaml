# Rewards that ignore the context: the paper's example of instability
_target_: banditinf.environments.discrete.TwoPoint
theta: [0.5, 0.08333333333333333]
noise_sd: 1.0
param_seed: 0  # These draw the parameters from N(0, 1) when theta is null.
arms: null
