"""``Graph``, and the steps from users' tables and objects to its arrays."""
