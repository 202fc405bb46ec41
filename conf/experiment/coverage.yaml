# @package _global_
# The paper's coverage study for the projection, on five environments by four policies
horizon: 10000
replications: 2500
keep_logs: 3
study:
  title: Coverage of the best linear approximation
  runs:
    - env=nc_hard1,nc_hard2,nc_gaussian,ms_polynomial,ms_neural
      policy=random,ridge_softmax,mab_eg,sgd_softmax
  figures: [coverage_level, coverage_time, variance_time]
