"""method: splitting. Forward flux sampling with Russian roulette; docs/splitting.md gives the reasons."""
