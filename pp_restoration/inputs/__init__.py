"""What the user supplies: elements, strikes, profiles, and the Study that holds them."""
