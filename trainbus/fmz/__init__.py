"""FMZ, one tone for each binary signal on cores 10/11."""
