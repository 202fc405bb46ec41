# Rewards of 0 and 1 at a fixed rate for each arm, with no context
_target_: banditinf.environments.rates.Rates
rates: [0.3, 0.3, 0.4]
