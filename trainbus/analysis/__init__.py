"""What can be said of a stream of events: the process image, statistics, and how two recordings differ."""
