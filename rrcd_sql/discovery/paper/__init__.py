"""The algorithms of Lee and Honavar (UAI 2019): robust discovery, and RpCD as its baseline."""
