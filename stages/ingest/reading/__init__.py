"""How much of a piece is read before the ids are numbered: all of it, unless cuDF is to read it."""
