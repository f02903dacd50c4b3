"""The retarders of a hump yard: a zone's controller and plant, and the judges of cuts and of a year."""
