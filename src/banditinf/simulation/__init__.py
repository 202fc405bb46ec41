"""The one loop, its seeds, and replaying a policy along a log."""
