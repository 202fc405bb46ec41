# Two noisy contexts; LinUCB never settles here
_target_: banditinf.environments.discrete.NoisyHard
theta: [3, 1]
noise_sd: 1.0
param_seed: 0  # These draw the parameters from N(0, 1) when theta is null.
arms: null
