"""The physical systems, the equations that they give, and what is known of them in closed form."""
