"""The Textual monitor. Inputs fill a model; views only draw it."""
