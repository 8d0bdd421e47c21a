"""Laboratory quality control: from instrument to uncertainty budget, control chart and email."""
