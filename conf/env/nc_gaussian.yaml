# Linear rewards; normal contexts seen with normal error
_target_: banditinf.environments.gaussian.NoisyGaussian
theta: [1.2, -0.7]
context_sd: 1.0
error_variance: 0.5
noise_sd: 1.0
param_seed: 0  # These draw the parameters from N(0, 1) when theta is null.
arms: null
dim: null
