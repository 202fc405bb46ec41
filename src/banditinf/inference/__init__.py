"""From a log to estimates and intervals. It knows nothing of files or environments."""
