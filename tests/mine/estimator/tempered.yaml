# Each arm's mean, weighted by a power of the inverse propensity
_target_: tempered.Tempered
power: 0.5
