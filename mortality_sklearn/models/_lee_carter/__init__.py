"""How the forms of Lee-Carter relate a panel's populations to each other."""
