"""Next year's assessment: adding data to an input, and the bridge from the old input."""
