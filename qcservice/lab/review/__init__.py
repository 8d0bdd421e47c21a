"""What people read, answer and sign: Today, responses to alerts, exports and the QC report."""
