"""XML in and out. `reader` is the way in; `datahub_writing` and `esett_writing` are the ways out."""
