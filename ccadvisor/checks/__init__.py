"""How far the data depart from each assumption and from the declared design."""
