"""The HTML report: what it shows, and the page around it."""
