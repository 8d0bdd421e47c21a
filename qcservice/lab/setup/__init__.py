"""From the lab file and its methods to a `Lab`, bound to drivers and lots."""
