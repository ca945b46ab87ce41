"""Communities without a parameter, and whether they are more than noise."""
