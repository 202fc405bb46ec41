# @package _global_
# The paper's coverage study for noisy contexts, on three environments by four policies
defaults:
  - override /target: noisy_context

horizon: 10000
replications: 2500
keep_logs: 3
study:
  title: Coverage of the coefficients on noisy contexts
  runs:
    - env=nc_hard1,nc_hard2,nc_gaussian policy=random,ridge_softmax,mab_eg,sgd_softmax
  figures: [coverage_level, coverage_time, variance_time]
