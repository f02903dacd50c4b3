"""The level crossing RASP-4F: a model, cases that test a model, and the judges of a site and a log."""
