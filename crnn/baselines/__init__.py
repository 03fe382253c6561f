"""Classical recognisers, to compare the networks with."""
