# @package _global_
# The paper's HeartSteps study; add env.bank=FILE for the real contexts
defaults:
  - override /env: heartsteps
  - override /target: noisy_context

horizon: 10000
replications: 2000
keep_logs: 3
policy:
  floor: 0.2
  floor_decay: 0.0
study:
  title: How dosage moderates the effect of a suggestion in HeartSteps
  runs:
    - env.error_variance=0.1,0.25,0.5 policy=random,ridge_softmax,mab_eg,sgd_softmax
  analyses:
    - bread=weighted meat=data
    - bread=marginal meat=simulated
  figures: [coverage_level, coverage_time, width_time]
  arm: 1 - 0
  term: dosage
  level: 0.9
