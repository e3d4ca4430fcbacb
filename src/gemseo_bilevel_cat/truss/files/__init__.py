"""From problem files, tables and Nastran decks to a validated truss."""
