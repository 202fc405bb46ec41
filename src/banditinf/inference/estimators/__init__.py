"""The estimators: a module for each, named as in `conf/estimator/`."""
