# IPW-Z with an outcome model from earlier rounds, for narrower intervals
name: augmented
