"""Other published tables: orbits, scan forecasts, planets, model stars and velocities."""
