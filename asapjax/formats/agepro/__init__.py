"""AGEPRO's files: the `.inp`, the `.bsn` of starting numbers, and the `.xx` replicate files."""
