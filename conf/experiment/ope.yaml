# @package _global_
# The paper's comparison of IPW-Z with CADR and AW, for the value of a policy
defaults:
  - override /target: ope

horizon: 2500
replications: 2500
keep_logs: 3
study:
  title: The value of the uniform policy
  runs:
    - env=nc_hard1,nc_hard2,nc_gaussian,ms_polynomial,ms_neural
  analyses:
    - estimator=ipwz
    - estimator=cadr,aw model=zero,linear,tree
  figures: [coverage_level, variance_time]
