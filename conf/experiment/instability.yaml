# @package _global_
# The paper's example of an unstable policy: LinUCB against random
defaults:
  - override /env: two_point

horizon: 10000
replications: 2500
keep_logs: 3
study:
  title: An unstable policy makes the estimator non-normal
  runs:
    - policy=linucb,random
  figures: [instability]
