"""Lightning's side: the module, the DataModule and callbacks."""
