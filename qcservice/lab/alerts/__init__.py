"""Opening, worsening and ending an alert, and the text of its notifications."""
