"""What only the files, notebooks and import paths of earlier releases need. No other code knows of those."""
