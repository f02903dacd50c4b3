"""Made-up trains for the discovery benchmark. Nothing here imports the product."""
