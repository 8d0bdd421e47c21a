"""The drivers that come with qcservice: one module for each protocol."""
