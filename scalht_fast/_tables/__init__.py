"""Tables, from files and frames alike: their columns, their time, and the places of their rows."""
