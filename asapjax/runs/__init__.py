"""From a source to saved results: what every command shares, and `fit`, `check`, `examples`."""
