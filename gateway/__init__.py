"""What touches the world: ports, files and the clock."""
