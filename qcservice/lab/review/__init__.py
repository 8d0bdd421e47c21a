"""What people read and sign: the state of checks, notes, exports and the QC report."""
