"""Properties of a whole network, from fresh samples and with error bars."""
