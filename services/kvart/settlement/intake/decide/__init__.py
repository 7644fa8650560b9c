"""Step 2: sorts out repeats, takes the locks and screens the facts."""
