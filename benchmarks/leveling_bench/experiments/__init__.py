"""The experiments of "Safe Linear Leveling Bandits" (Demirel, Ozdemir and Tekin, 2021)."""
