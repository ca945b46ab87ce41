"""LFK's natural communities, and the similarity of covers."""
