"""What a person touches: the commands and the monitor. Nothing here is a public Python API."""
