"""ADMB templates, run as they are: parsed, interpreted, recorded and differentiated."""
