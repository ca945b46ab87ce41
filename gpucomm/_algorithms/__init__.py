"""One driver a method, written once for every back end."""
