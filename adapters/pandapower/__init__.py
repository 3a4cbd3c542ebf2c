"""pandapower nets, modelled in the phase domain by the rules of `runpp_3ph`."""
