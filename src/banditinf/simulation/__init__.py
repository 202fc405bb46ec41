"""Playing a policy in an environment, and replaying it along a log."""
