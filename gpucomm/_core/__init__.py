"""What every layer shares: containers, errors, and the orders that all back ends follow."""
