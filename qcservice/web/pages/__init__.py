"""One module for each page or form."""
