"""From the text of a template to syntax trees."""
