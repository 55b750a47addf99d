"""What only the files, notebooks and import paths of earlier releases need."""
