"""The telegrams of ETCS balises: their shaping, packets and rules, and what a train makes of them."""
