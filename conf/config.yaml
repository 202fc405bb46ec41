defaults:
  - _self_
  - env: nc_hard1
  - policy: ridge_softmax
  - target: projection
  - estimator: ipwz
  - experiment: null

horizon: 2000
replications: 1000
seed: 0
keep_logs: all  # Or N: store the first N logs, and simulate the others again when needed.

interval: sandwich  # Or adjusted, anytime. Unless you choose, wcls takes adjusted.
model: null  # zero, linear, tree or spline. By default zero, and spline for augmented.
bread: weighted  # Or marginal.
meat: data  # Or simulated.
reward_range: null  # [lo,hi]. By default the environment's, if it has one.
checkpoints: null  # A list of rounds. By default ten even steps up to the horizon.

out: null  # By default outputs/<date>/<time>.
workers: null  # By default every usable core.
shard: null
shards: null

# What a preset adds. Each line of runs and analyses is a sweep, written as on the command line.
study:
  title: null
  runs: []
  analyses: []
  figures: [coverage_level, coverage_time, variance_time, qq, comparison]
  arm: null
  term: null
  level: 0.95
